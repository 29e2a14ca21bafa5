"""The arguments that every task's environment takes, checked."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from gymnasium import spaces

from .._requests import History
from .._rules import MOST_MARKS
from .._support import (
    MAX_SIDE,
    Array,
    Ratio,
    amount,
    declared,
    name_of,
    setting,
    simulated_shape,
    whole_number,
)
from .spaces import Choices

WEIGHTS = {"relocation_cost": "relocations", "io_cost": "io_usage", "distance_cost": "distance"}
SIZE = ("rows", "cols", "k", "loads")  # these fix a suite's instances
_FIXED = ("rows", "cols", "observation", "cell_costs", "choices_only")
K_RATIO = Ratio(
    "k_ratio",
    "In place of `k`: multiples of its default.",
    lambda ratio, yard: int(amount("k_ratio", ratio) * yard.cols),
)
DENSITY = Ratio(
    "density",
    "In place of `loads`: shares of the cells, to the nearest load.",
    lambda share, yard: max(
        1, round(amount("density", share, positive=True, most=1) * (yard.rows * yard.cols))
    ),
)
Space = TypeVar("Space", bound=spaces.Space[Any])


def _word(name: str, value: Any) -> str:
    return f"{name}={value}" if isinstance(value, int | float | None) else name_of(value)


@dataclass
class Settings:
    """A task's subclass declares its own arguments, and names the task and its planes.

    Training, the benchmark, the command and the manual all take the arguments from there.
    """

    task: ClassVar[str]
    planes: ClassVar[tuple[str, ...]]
    compact_planes: ClassVar[tuple[str, ...]]
    log_setting: ClassVar[str]  # the one that takes a log
    forecast_setting: ClassVar[str | None] = None  # the one that our own methods learn from
    log_use: ClassVar[str] = "orders"  # what it takes from a log: that, or "traffic"
    size_settings: ClassVar[tuple[str, ...]] = SIZE  # those that a suite fixes

    rows: int = setting(9, int, "The rows of the storage area, from 1 to `cols`.", least=1)
    cols: int = setting(9, int, f"Its columns, from 3 to {MAX_SIDE}.", least=3)
    k: Any = setting(
        None,
        int,
        "Two loads swap in the order of requests only if their labels differ by this much or less.",
        usually="`cols`",
        mixes=True,
        ratio=K_RATIO,
    )
    loads: Any = setting(
        None, int, "How many loads there are.", usually="a full yard", mixes=True, ratio=DENSITY
    )
    relocation_cost: float = setting(1.0, float, "The cost's weight on relocations.")
    io_cost: float = setting(1.0, float, "The cost's weight on I/O usage.")
    distance_cost: float = setting(0.0, float, "The cost's weight on distance.")
    observation: str = setting(
        "planes",
        str,
        "`planes`, or `compact` for a few planes of whole numbers.",
        choices=("planes", "compact"),
        in_cases=False,
        in_recipes=False,
    )
    cell_costs: bool = setting(
        False,
        bool,
        "Add `cell_costs` to `info`: the step's cost, divided among the cells.",
        in_cases=False,
        in_recipes=False,
    )
    choices_only: bool = setting(
        False,
        bool,
        "Forbid parking by choice, and take every forced action.",
        in_cases=False,
        in_recipes=False,
    )

    def __post_init__(self) -> None:
        self._settle_size()
        for name, one in declared(type(self)).items():
            setattr(self, name, one.checked(name, getattr(self, name)))
        if not any(getattr(self, name) for name in WEIGHTS):
            raise ValueError(f"{', '.join(WEIGHTS)} are all 0; at least one must be above 0")

    def _settle_size(self) -> None:
        self.rows, self.cols = simulated_shape(self.rows, self.cols)
        cells = self.rows * self.cols
        self.loads = whole_number("loads", cells if self.loads is None else self.loads, 1, cells)
        self.k = self.cols if self.k is None else self.k

    @classmethod
    def has_planes_of(cls, height: int, cols: int) -> bool:
        """Whether some yard's planes have this shape."""
        return 2 <= height <= cols + 1 and 3 <= cols <= MAX_SIDE

    def size(self) -> dict[str, Any]:
        """Give the values that a case keeps in place of those that it was given."""
        return {name: getattr(self, name) for name in SIZE}

    @property
    def size_words(self) -> str:
        """The beginning of a case's label."""
        loads = f" n={self.loads}" * (self.loads != self.rows * self.cols)
        return f"{self.rows}x{self.cols} k={self.k}{loads}"

    @property
    def instance_key(self) -> str:
        """With a suite's name, it seeds the instances of a case."""
        return f"{self.rows}/{self.cols}/{self.k}/{self.loads}"

    @classmethod
    def names(cls) -> list[str]:
        """List the arguments."""
        return list(declared(cls))

    @classmethod
    def among(cls, values: dict[str, Any]) -> Self:
        """Make settings of those values that are named as its arguments are."""
        return cls(**{name: values[name] for name in cls.names() if name in values})

    @classmethod
    def to_learn_on(cls, values: dict[str, Any]) -> Self:
        """Do so for yards that are only trained on."""
        return cls.among(values)

    @classmethod
    def yards_of_size(cls, size: dict[str, int], recipe: Any) -> list[dict[str, Any]]:
        """Give the arguments of the yard that a recipe's size stands for, or of many drawn ones."""
        return [size]

    def for_training(self, *, held_out: bool = False) -> Self:
        """Give the settings to train on, or those that are held out to validate on."""
        return self

    @property
    def log(self) -> History | None:
        """The log that the episodes are drawn from, if there is one."""
        raise NotImplementedError

    def stretches(self, log: History) -> Array:
        """Cut the log into stretches for such episodes, and give the stretch of each load."""
        raise NotImplementedError

    @property
    def stores(self) -> int:
        """How many loads an episode stores."""
        return self.loads

    def words(self, given: dict[str, Any]) -> dict[str, str]:
        """Put into words, for a case's label, those of the given values that are not defaults."""
        return {
            name: _word(name, value)
            for name, one in declared(type(self)).items()
            if name not in self.size_settings
            and (value := given.get(name, one.default)) != one.default
        }

    def columns(self) -> dict[str, Any]:
        """Give the settings as a row of results has them."""
        values = {name: getattr(self, name) for name in self.names()}
        return {
            name: value if isinstance(value, int | float | None) else name_of(value)
            for name, value in values.items()
        }

    def check_fit(self, policy: Any) -> None:
        """Raise or warn if the policy is known to have been trained for other settings."""

    @property
    def is_aided(self) -> bool:
        """Whether a step takes the slower way of `aids.py`."""
        return self.cell_costs or self.choices_only

    def for_choices(self) -> Self:
        """Give the settings with `choices_only`, if that applies to them."""
        return self._replace(choices_only=True)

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
        return self._marked(
            spaces.Box(0, most, (*leading, planes, self.rows + 1, self.cols), dtype)
        )

    def action_space(self) -> spaces.Discrete:
        """Make the space of one yard's actions."""
        return self._marked((Choices if self.choices_only else spaces.Discrete)(self.cells))

    def _marked(self, space: Space) -> Space:
        """A Stable-Baselines3 model saves both spaces, and a wrapper seldom replaces both."""
        vars(space)["choices_only"] = self.choices_only
        return space

    def terms(self) -> dict[str, float]:
        """Give the values that kernels read, by their fields in `Terms` or in the episode."""
        weights = {name: getattr(self, name) for name in WEIGHTS}
        return {"loads": self.loads, "k": min(self.k, self.loads), **weights}

    def with_setting(self, name: str, value: Any) -> Self:
        """Make a checked copy with one argument changed, for an environment that already exists."""
        if name not in self.names():
            raise AttributeError(f"can't set {name!r}; the settings are {', '.join(self.names())}")
        if name in _FIXED and value != getattr(self, name):
            raise ValueError(
                f"{name} fixes the spaces or `info`, so it can't change; make a new environment"
            )
        return self._replace(**{name: value})

    def _replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)
