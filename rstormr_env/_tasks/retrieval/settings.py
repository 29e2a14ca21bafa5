"""The retrieval environment's arguments."""

from dataclasses import dataclass
from typing import Any, Self

from ..._arranging import METHODS, Method, check_method
from ..._envs import Settings
from ..._requests import (
    SAMPLERS,
    History,
    Sampler,
    check_sampler,
    log_of,
    stretches_of,
    usual_forecast,
)
from ..._support import Array, name_of, setting
from .observation import COMPACT_PLANES, PLANES


def check_moves(policy: Any, moves: str) -> None:
    """Raise if the policy says that it was trained for guided moves, and these are free."""
    if (getattr(policy, "trained_moves", None), moves) == ("guided", "free"):
        raise ValueError(
            f"{policy!r} was trained for guided moves, and finishes no episode with free ones; "
            'give moves="guided", or choose an agent for free moves, such as ppo-free'
        )


@dataclass(kw_only=True)
class OrderSettings(Settings):
    """The settings of a yard that is emptied on one order of requests, as storage's is too."""

    log_setting, forecast_setting = "perturbation", "forecast"

    perturbation: Sampler = setting(
        "window",
        str,
        f"The sampler that draws the order of requests: {', '.join(SAMPLERS)}, a `History`, or a "
        "function `f(n, k, rng) -> requests`.",
        functions=True,
    )
    forecast: Sampler | None = setting(
        None,
        str,
        "The sampler that `fitted` and simulated futures draw from.",
        usually="`perturbation`, or `flights` for `flights-later`",
        functions=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_sampler("perturbation", self.perturbation, self.loads)
        check_sampler("forecast", self.futures, self.loads)

    @classmethod
    def to_learn_on(cls, values: dict[str, Any]) -> Self:
        """Nothing is reported on these requests, so `fitted` may learn from them."""
        forecast = values.get("forecast") or usual_forecast(
            values.get("perturbation", cls.perturbation)
        )
        return cls.among(values | {"forecast": forecast})

    @property
    def futures(self) -> Sampler:
        """The sampler that planners may learn from."""
        return usual_forecast(self.perturbation) if self.forecast is None else self.forecast

    @property
    def log(self) -> History | None:
        """The log that the requests come from, if there is one."""
        return log_of(self.perturbation)

    def stretches(self, log: History) -> Array:
        """Cut it for orders of this yard's loads."""
        return stretches_of(log, self.loads)

    def words(self, given: dict[str, Any]) -> dict[str, str]:
        """Name the forecast only if it is not the usual one."""
        unusual = self.futures != usual_forecast(self.perturbation)
        return super().words(given) | {"forecast": f"forecast={name_of(self.futures)}" * unusual}

    def columns(self) -> dict[str, Any]:
        """Name the forecast even if it is the usual one."""
        return super().columns() | {"forecast": name_of(self.futures)}


@dataclass(kw_only=True)
class RetrievalSettings(OrderSettings):
    """The arguments of `RStoRMREnv` but `render_mode`."""

    task, planes, compact_planes = "retrieval", PLANES, COMPACT_PLANES

    storage: Method = setting(
        "robusts",
        str,
        f"The storage method that arranges the yard: {', '.join(METHODS)}, or a function "
        "`f(arrivals, rows, cols, k, rng) -> grid`.",
        functions=True,
        mixes=True,
    )
    moves: str = setting("guided", str, "`guided` or `free`.", choices=("guided", "free"))
    pool: int | None = setting(
        None,
        int,
        "Make this many arrangements once, and draw one of them at each reset.",
        least=1,
        in_cases=False,
    )
    pool_seed: int = setting(0, int, "The seed of the pool.", in_cases=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.choices_only and self.moves == "free":
            raise ValueError("choices_only needs guided moves; free ones may park a load by choice")
        if check_method("storage", self.storage) == "fitted":
            self._check_forecast()

    def _check_forecast(self) -> None:
        scored_on = self.perturbation
        if self.forecast is None and self.futures == scored_on and log_of(scored_on) is not None:
            raise ValueError(
                f"fitted would learn from {scored_on!r}, the log that scores it; give a forecast, "
                "such as the earlier part from History.split, or the same log if you mean that"
            )

    def for_choices(self) -> Self:
        """It doesn't apply to free moves."""
        return self if self.moves == "free" else super().for_choices()

    def terms(self) -> dict[str, float]:
        """Add the kind of moves."""
        return super().terms() | {"free": self.moves == "free"}

    def words(self, given: dict[str, Any]) -> dict[str, str]:
        """Always name the storage method, and first."""
        return {"storage": name_of(self.storage)} | super().words(given)

    def columns(self) -> dict[str, Any]:
        """Add how many later arrivals are seen, if a policy fills the yard."""
        if (seen := getattr(self.storage, "lookahead", ...)) is ...:
            return super().columns()
        return super().columns() | {"lookahead": "all" if seen is None else seen}

    def check_fit(self, policy: Any) -> None:
        """Refuse a policy for guided moves if these are free."""
        check_moves(policy, self.moves)
