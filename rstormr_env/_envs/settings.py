"""The environment's arguments, checked."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from .._requests import Sampler, check_sampler
from .._rules import PLANES
from .._storage import Method, check_method
from .._support import amount, one_of, simulated_shape, whole_number

WEIGHTS = ("relocation_cost", "io_cost", "distance_cost")


@dataclass
class Settings:
    """The arguments of `RStoRMREnv` but `render_mode`. None for `k` or `loads` is filled in."""

    planes: ClassVar[tuple[str, ...]] = PLANES

    rows: int = 9
    cols: int = 9
    k: Any = None
    loads: Any = None
    storage: Method = "robusts"
    perturbation: Sampler = "window"
    moves: str = "guided"
    relocation_cost: float = 1.0
    io_cost: float = 1.0
    distance_cost: float = 0.0
    pool: int | None = None
    pool_seed: int = 0

    def __post_init__(self) -> None:
        self.rows, self.cols = simulated_shape(self.rows, self.cols)
        cells = self.rows * self.cols
        self.k = whole_number("k", self.cols if self.k is None else self.k, 0)
        self.loads = whole_number("loads", cells if self.loads is None else self.loads, 1, cells)
        check_method("storage", self.storage)
        check_sampler("perturbation", self.perturbation)
        one_of("moves", self.moves, ("guided", "free"))
        if not any([amount(name, getattr(self, name)) for name in WEIGHTS]):  # noqa: C419
            raise ValueError(f"{', '.join(WEIGHTS)} are all 0; at least one must be above 0")
        if self.pool is not None:
            self.pool = whole_number("pool", self.pool, 1)
        self.pool_seed = whole_number("pool_seed", self.pool_seed, 0)

    @property
    def shape(self) -> tuple[int, int]:
        """Of the storage area."""
        return self.rows, self.cols

    @property
    def cells(self) -> int:
        """Those of the I/O row included."""
        return (self.rows + 1) * self.cols

    def observation_space(self) -> spaces.Box:
        """For one yard."""
        return spaces.Box(0.0, 1.0, (len(self.planes), self.rows + 1, self.cols), np.float32)

    def terms(self) -> dict[str, float]:
        """The fields of the kernels' `Terms`."""
        terms = {"loads": self.loads, "k": min(self.k, self.loads), "free": self.moves == "free"}
        return terms | {name: getattr(self, name) for name in WEIGHTS}
