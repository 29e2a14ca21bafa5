"""The retrieval environment's arguments, checked."""

from dataclasses import dataclass

from ..._arranging import Method, check_method
from ..._envs import Settings
from ..._requests import History, Sampler, check_sampler, log_of, usual_forecast
from ..._support import one_of, whole_number
from .observation import COMPACT_PLANES, PLANES


@dataclass(kw_only=True)
class OrderSettings(Settings):
    """The settings of a yard that is emptied on one order of requests, as storage's is too."""

    perturbation: Sampler = "window"
    forecast: Sampler | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_sampler("perturbation", self.perturbation, self.loads)
        check_sampler("forecast", self.futures, self.loads)

    @property
    def futures(self) -> Sampler:
        """The sampler that planners may learn from."""
        return usual_forecast(self.perturbation) if self.forecast is None else self.forecast

    @property
    def log(self) -> History | None:
        """The log that the requests come from, if there is one."""
        return log_of(self.perturbation)


@dataclass(kw_only=True)
class RetrievalSettings(OrderSettings):
    """The arguments of `RStoRMREnv` but `render_mode`."""

    task, planes, compact_planes = "retrieval", PLANES, COMPACT_PLANES

    storage: Method = "robusts"
    moves: str = "guided"
    pool: int | None = None
    pool_seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if check_method("storage", self.storage) == "fitted":
            self._check_forecast()
        one_of("moves", self.moves, ("guided", "free"))
        if self.pool is not None:
            self.pool = whole_number("pool", self.pool, 1)
        self.pool_seed = whole_number("pool_seed", self.pool_seed, 0)

    def _check_forecast(self) -> None:
        scored_on = self.perturbation
        if self.forecast is None and self.futures == scored_on and log_of(scored_on) is not None:
            raise ValueError(
                f"fitted would learn from {scored_on!r}, the log that scores it; give a forecast, "
                "such as the earlier part from History.split, or the same log if you mean that"
            )

    def terms(self) -> dict[str, float]:
        """Add the kind of moves."""
        return super().terms() | {"free": self.moves == "free"}
