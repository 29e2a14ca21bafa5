"""The environments' arguments, checked. None for `k` or `loads` is filled in."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium import spaces

from .._arranging import Method, check_method
from .._heuristics import RULES
from .._requests import Sampler, check_sampler, log_of, usual_forecast
from .._rules import COMPACT_PLANES, COMPACT_STORAGE_PLANES, MOST_MARKS, PLANES, STORAGE_PLANES
from .._support import amount, one_of, simulated_shape, whole_number
from .player import check_policy

WEIGHTS = ("relocation_cost", "io_cost", "distance_cost")


@dataclass
class Settings:
    """The arguments that both tasks take."""

    planes: ClassVar[tuple[str, ...]]
    compact_planes: ClassVar[tuple[str, ...]]

    rows: int = 9
    cols: int = 9
    k: Any = None
    loads: Any = None
    perturbation: Sampler = "window"
    relocation_cost: float = 1.0
    io_cost: float = 1.0
    distance_cost: float = 0.0
    forecast: Sampler | None = None
    observation: str = "planes"

    def __post_init__(self) -> None:
        self.rows, self.cols = simulated_shape(self.rows, self.cols)
        cells = self.rows * self.cols
        self.k = whole_number("k", self.cols if self.k is None else self.k, 0)
        self.loads = whole_number("loads", cells if self.loads is None else self.loads, 1, cells)
        check_sampler("perturbation", self.perturbation, self.loads)
        check_sampler("forecast", self.futures, self.loads)
        one_of("observation", self.observation, ("planes", "compact"))
        if not any([amount(name, getattr(self, name)) for name in WEIGHTS]):  # noqa: C419
            raise ValueError(f"{', '.join(WEIGHTS)} are all 0; at least one must be above 0")

    @property
    def shape(self) -> tuple[int, int]:
        """Of the storage area."""
        return self.rows, self.cols

    @property
    def cells(self) -> int:
        """Those of the I/O row included."""
        return (self.rows + 1) * self.cols

    @property
    def futures(self) -> Sampler:
        """The sampler that planners may learn from."""
        return usual_forecast(self.perturbation) if self.forecast is None else self.forecast

    @property
    def form(self) -> tuple[int, Any]:
        """An observation's number of planes, and its type."""
        if self.observation == "compact":
            return len(self.compact_planes), np.int16
        return len(self.planes), np.float32

    def observation_space(self, *leading: int) -> spaces.Box:
        """For one yard, or for a batch with these axes."""
        (planes, dtype), compact = self.form, self.observation == "compact"
        most = max(self.cells - 1, MOST_MARKS) if compact else 1
        return spaces.Box(0, most, (*leading, planes, self.rows + 1, self.cols), dtype)

    def terms(self) -> dict[str, float]:
        """The fields of the kernels' `Terms`."""
        weights = {name: getattr(self, name) for name in WEIGHTS}
        return {"loads": self.loads, "k": min(self.k, self.loads), **weights}

    def shared(self) -> dict[str, Any]:
        """The arguments that both tasks take, by name."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(Settings)}

    def names(self) -> list[str]:
        """Of all its arguments."""
        return [field.name for field in dataclasses.fields(self)]

    def with_setting(self, name: str, value: Any) -> Self:
        """A checked copy with one argument changed, for an environment that already exists."""
        if name not in self.names():
            raise AttributeError(f"can't set {name!r}; the settings are {', '.join(self.names())}")
        if name in ("rows", "cols", "observation") and value != getattr(self, name):
            raise ValueError(f"{name} fixes the spaces, so it can't change; make a new environment")
        return dataclasses.replace(self, **{name: value})


@dataclass(kw_only=True)
class RetrievalSettings(Settings):
    """The arguments of `RStoRMREnv` but `render_mode`."""

    planes, compact_planes = PLANES, COMPACT_PLANES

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
        """The fields of the kernels' `Terms`."""
        return super().terms() | {"free": self.moves == "free"}


@dataclass(kw_only=True)
class StorageSettings(Settings):
    """The arguments of `RStoRMRStorageEnv` but `render_mode`."""

    planes, compact_planes = STORAGE_PLANES, COMPACT_STORAGE_PLANES

    lookahead: int | None = 0
    retrieval: Any = "impr-plus"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lookahead is not None:
            self.lookahead = whole_number("lookahead", self.lookahead, 0)
        if isinstance(self.retrieval, str):
            one_of("retrieval", self.retrieval, RULES, "an object with predict")
        else:
            check_policy("retrieval", self.retrieval, "retrieval")

    @property
    def visible(self) -> int:
        """How many arrivals are seen at most, the arriving one included."""
        return self.cells if self.lookahead is None else min(self.lookahead + 1, self.cells)
