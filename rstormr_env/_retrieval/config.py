"""The retrieval environment's arguments."""

from dataclasses import dataclass
from typing import Self

from .._arranging import METHODS, StorageMethod, check_method
from .._envs import Arguments, Config, setting
from .._requests import (
    SAMPLERS,
    History,
    Sampler,
    check_sampler,
    log_of,
    stretches_of,
    usual_forecast,
)
from .._support import Array, name_of
from .observation import COMPACT_PLANES, PLANES


def check_moves(policy: object, moves: str) -> None:
    """Raise if the policy says that it was trained for guided moves, and these are free."""
    if (getattr(policy, "trained_moves", None), moves) == ("guided", "free"):
        raise ValueError(
            f"{policy!r} was trained for guided moves, and finishes no episode with free ones; "
            'give moves="guided", or choose an agent for free moves, such as ppo-free'
        )


@dataclass(frozen=True, kw_only=True)
class OrderConfig(Config):
    """The arguments of a yard that is emptied on one order of requests, as storage's is too."""

    log_setting = "perturbation"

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

    def words(self) -> dict[str, str]:
        """Name the forecast only if it is not the usual one."""
        is_usual = self.futures == usual_forecast(self.perturbation)
        return super().words() | {
            "forecast": "" if is_usual else f"forecast={name_of(self.futures)}"
        }

    def columns(self) -> Arguments:
        """Name the forecast even if it is the usual one."""
        return super().columns() | {"forecast": name_of(self.futures)}


@dataclass(frozen=True, kw_only=True)
class RetrievalConfig(OrderConfig):
    """The arguments of `RStoRMREnv` but `render_mode`."""

    task, planes, compact_planes = "retrieval", PLANES, COMPACT_PLANES

    storage: StorageMethod = setting(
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
        learns_from_log = self.forecast is None and self.log and self.futures == self.perturbation
        if check_method("storage", self.storage) == "fitted" and learns_from_log:
            raise ValueError(
                f"fitted would learn from {self.perturbation!r}, the log that scores it; give a "
                "forecast, such as the earlier part from History.split, or the same log if you "
                "mean that"
            )

    def for_choices(self) -> Self:
        """It doesn't apply to free moves."""
        return self if self.moves == "free" else super().for_choices()

    def terms(self) -> dict[str, float]:
        """Add the kind of moves."""
        return super().terms() | {"free": self.moves == "free"}

    def words(self) -> dict[str, str]:
        """Always name the storage method, and first."""
        return {"storage": name_of(self.storage)} | super().words()

    def columns(self) -> Arguments:
        """Add how many later arrivals are seen, if a policy fills the yard."""
        if (seen := getattr(self.storage, "lookahead", ...)) is ...:
            return super().columns()
        return super().columns() | {"lookahead": "all" if seen is None else seen}

    def check_fit(self, policy: object) -> None:
        """Refuse a policy for guided moves if these are free."""
        check_moves(policy, self.moves)
