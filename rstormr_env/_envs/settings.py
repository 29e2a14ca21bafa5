"""The arguments that every task's environment takes, checked."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium import spaces

from .._rules import MOST_MARKS
from .._support import amount, one_of, simulated_shape, whole_number

WEIGHTS = ("relocation_cost", "io_cost", "distance_cost")


@dataclass
class Settings:
    """A task's subclass adds its own arguments, and names the task and its planes.

    It also has a property `log`: the `History` that its episodes are drawn from, or None.
    """

    task: ClassVar[str]
    planes: ClassVar[tuple[str, ...]]
    compact_planes: ClassVar[tuple[str, ...]]

    rows: int = 9
    cols: int = 9
    k: Any = None
    loads: Any = None
    relocation_cost: float = 1.0
    io_cost: float = 1.0
    distance_cost: float = 0.0
    observation: str = "planes"

    def __post_init__(self) -> None:
        self.rows, self.cols = simulated_shape(self.rows, self.cols)
        cells = self.rows * self.cols
        self.k = whole_number("k", self.cols if self.k is None else self.k, 0)
        self.loads = whole_number("loads", cells if self.loads is None else self.loads, 1, cells)
        one_of("observation", self.observation, ("planes", "compact"))
        if not any([amount(name, getattr(self, name)) for name in WEIGHTS]):  # noqa: C419
            raise ValueError(f"{', '.join(WEIGHTS)} are all 0; at least one must be above 0")

    @classmethod
    def names(cls) -> list[str]:
        """List the arguments."""
        return [field.name for field in dataclasses.fields(cls)]

    @classmethod
    def among(cls, values: dict[str, Any]) -> Self:
        """Make settings of those values that are named as its arguments are."""
        return cls(**{name: values[name] for name in cls.names() if name in values})

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the storage area."""
        return self.rows, self.cols

    @property
    def cells(self) -> int:
        """The number of cells, with those of the I/O row."""
        return (self.rows + 1) * self.cols

    @property
    def form(self) -> tuple[int, Any]:
        """An observation's number of planes, and its type."""
        if self.observation == "compact":
            return len(self.compact_planes), np.int16
        return len(self.planes), np.float32

    def observation_space(self, *leading: int) -> spaces.Box:
        """Make the space of one yard, or of a batch with these axes."""
        (planes, dtype), compact = self.form, self.observation == "compact"
        most = max(self.cells - 1, MOST_MARKS) if compact else 1
        return spaces.Box(0, most, (*leading, planes, self.rows + 1, self.cols), dtype)

    def terms(self) -> dict[str, float]:
        """Give the values that kernels read, by their fields in `Terms` or in the episode."""
        weights = {name: getattr(self, name) for name in WEIGHTS}
        return {"loads": self.loads, "k": min(self.k, self.loads), **weights}

    def with_setting(self, name: str, value: Any) -> Self:
        """Make a checked copy with one argument changed, for an environment that already exists."""
        if name not in self.names():
            raise AttributeError(f"can't set {name!r}; the settings are {', '.join(self.names())}")
        if name in ("rows", "cols", "observation") and value != getattr(self, name):
            raise ValueError(f"{name} fixes the spaces, so it can't change; make a new environment")
        return self._replace(**{name: value})

    def _replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)
