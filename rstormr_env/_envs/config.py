"""A task's arguments. Each is declared once, for its checks, its flag, its help and the manual."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from .._requests import History
from .._rules import MOST_MARKS
from .._support import (
    MAX_SIDE,
    Array,
    amount,
    name_of,
    one_of,
    simulated_shape,
    whole_number,
    yes_or_no,
)

FIRST_TASK = "retrieval"  # it is meant wherever an argument or a file names no task
WEIGHTS = {"relocation_cost": "relocations", "io_cost": "io_usage", "distance_cost": "distance"}
SIZE = ("rows", "cols", "k", "loads")  # these fix a suite's instances
_FIXED = ("rows", "cols", "observation", "cell_costs", "choices_only")
_MARKS = {"choices_only": False, "lookahead": 0}  # what spaces carry, with the defaults
Arguments = dict[str, Any]


class Setting(NamedTuple):
    """All that is known of one argument."""

    default: Any
    kind: type  # of its value on the command line
    help: str
    usually: str = ""  # the default in words, if it follows from other settings
    least: int = 0  # a float with 1 here must be above 0
    most: int | None = None
    choices: Collection[str] = ()
    none: str = ""  # the word for None in flags, TOML and tables, if that is not the default
    functions: bool = False  # whether it takes a user's function
    # If a flag may name a file: what its text stands for. `str` of that must stand for the same.
    read: Callable[[str], object] | None = None
    mixes: bool = False  # whether training takes a list, and mixes every combination
    on_logs: bool = True  # whether it matters when the episodes come from a log
    in_cases: bool = True
    in_recipes: bool = True

    @property
    def described(self) -> str:
        """The help, and then the default."""
        default = self.usually or ("" if self.default in (None, ()) else f"`{self.default}`")
        return f"{self.help} The default is {default}." if default else self.help

    def checked(self, name: str, value: object) -> object:
        """Check the value, as far as that needs no other setting."""
        if value is None and (self.default is None or self.none):
            return None
        if self.kind is int:
            return whole_number(name, value, self.least, self.most)
        if self.kind is float:
            return amount(name, value, positive=bool(self.least), most=self.most)
        if self.kind is bool:
            return yes_or_no(name, value)
        return one_of(name, value, self.choices) if self.choices else value


def setting(default: object, kind: type, help: str, **more: Any) -> Any:
    """Declare a field of a dataclass as a `Setting`."""
    return field(default=default, metadata={Setting: Setting(default, kind, help, **more)})


def declared(cls: type) -> dict[str, Setting]:
    """Give the settings that a dataclass declares, by name."""
    return {each.name: each.metadata[Setting] for each in fields(cls) if each.metadata}


def document(cls: type, helps: Mapping[str, str]) -> None:
    """End a class's docstring with its arguments."""
    lines = "".join(f"    {name}: {text}\n" for name, text in helps.items())
    cls.__doc__ = f"{inspect.cleandoc(cls.__doc__ or '')}\n\nArgs:\n{lines}"


class MarkedActions(spaces.Discrete):
    """It differs from the space of an environment with another `choices_only` or `lookahead`.

    Stable-Baselines3 saves a model's first spaces, whatever it learns on later. So it has to refuse
    such an environment, or the model would be played under the wrong setting. Saved models name
    this class by its path, which must stay.
    """

    def _marks(self) -> Arguments:
        return {name: value for name, value in vars(self).items() if name in _MARKS}

    def __eq__(self, other: object) -> bool:
        alike = (getattr(other, name, value) == value for name, value in self._marks().items())
        return super().__eq__(other) and all(alike)

    def __repr__(self) -> str:
        return f"{super().__repr__()} with {self._marks()}"


_ENVIRONMENT_ONLY = {"in_cases": False, "in_recipes": False}


@dataclass(frozen=True)
class Config:
    """An environment's arguments, checked and with their defaults filled in.

    A task's subclass adds its own. Training, the benchmark and the command take them from there.
    """

    task: ClassVar[str]
    planes: ClassVar[tuple[str, ...]]
    compact_planes: ClassVar[tuple[str, ...]]
    per: ClassVar[str | None] = None  # the count that costs are divided by, if episodes differ
    size_settings: ClassVar[tuple[str, ...]] = SIZE  # those that a suite fixes
    log_setting: ClassVar[str]  # the one that takes a log
    log_use: ClassVar[str] = "orders"  # what it takes from a log: that, or "traffic"

    rows: int = setting(9, int, "The rows of the storage area, from 1 to `cols`.", least=1)
    cols: int = setting(9, int, f"Its columns, from 3 to {MAX_SIDE}.", least=3)
    k: int = setting(
        None,
        int,
        "Two loads swap in the order of requests only if their labels differ by this much or less.",
        usually="`cols`",
        mixes=True,
    )
    _: KW_ONLY
    loads: int = setting(None, int, "How many loads there are.", usually="a full yard", mixes=True)
    relocation_cost: float = setting(1.0, float, "The cost's weight on relocations.")
    io_cost: float = setting(1.0, float, "The cost's weight on I/O usage.")
    distance_cost: float = setting(0.0, float, "The cost's weight on distance.")
    observation: str = setting(
        "planes",
        str,
        "`planes`, or `compact` for a few planes of whole numbers.",
        choices=("planes", "compact"),
        **_ENVIRONMENT_ONLY,
    )
    cell_costs: bool = setting(
        False,
        bool,
        "Add `cell_costs` to `info`: the step's cost, divided among the cells.",
        **_ENVIRONMENT_ONLY,
    )
    choices_only: bool = setting(
        False, bool, "Forbid parking by choice, and take every forced action.", **_ENVIRONMENT_ONLY
    )

    # The arguments as they were before any default was worked out.
    given: Arguments = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        self._fill_in(given=self.arguments)
        self._settle_size()
        for name, declaration in declared(type(self)).items():
            vars(self)[name] = declaration.checked(name, getattr(self, name))
        if not any(getattr(self, name) for name in WEIGHTS):
            raise ValueError(f"{', '.join(WEIGHTS)} are all 0; at least one must be above 0")

    def _fill_in(self, **values: object) -> None:
        vars(self).update(values)

    def _settle_size(self) -> None:
        rows, cols = simulated_shape(self.rows, self.cols)
        loads = self._usual_loads(rows, cols) if self.loads is None else self.loads
        k = cols if self.k is None else self.k
        self._fill_in(loads=whole_number("loads", loads, 1, rows * cols), k=k)

    def _usual_loads(self, rows: int, cols: int) -> int:
        return rows * cols

    @classmethod
    def has_planes_of(cls, height: int, cols: int) -> bool:
        """Whether some yard's planes have this shape."""
        return 2 <= height <= cols + 1 and 3 <= cols <= MAX_SIDE

    @property
    def arguments(self) -> Arguments:
        """Every setting, by name."""
        return {name: getattr(self, name) for name in declared(type(self))}

    def replace(self, **changes: Any) -> Self:
        """Make a checked copy. A setting that was never given goes on following the others."""
        return type(self)(**self.given | changes)

    def changed(self, name: str, value: object) -> Self:
        """Make a checked copy with one change, for an environment that already exists."""
        if name not in self.given:
            raise AttributeError(f"can't set {name!r}; the settings are {', '.join(self.given)}")
        if name in _FIXED and value != getattr(self, name):
            raise ValueError(
                f"{name} fixes the spaces or `info`, so it can't change; make a new environment"
            )
        return self.replace(**{name: value})

    def for_choices(self) -> Self:
        """Make a copy with `choices_only`, if that applies."""
        return self.replace(choices_only=True)

    def check_fit(self, policy: object) -> None:
        """Raise or warn if the policy is known to have been trained for other settings."""

    # What kernels and spaces are made from.

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the storage area."""
        return self.rows, self.cols

    @property
    def cells(self) -> int:
        """The number of cells, with those of the I/O row."""
        return (self.rows + 1) * self.cols

    @property
    def form(self) -> tuple[tuple[int, int, int], type[np.number]]:
        """An observation's shape and type."""
        if self.observation == "compact":
            return (len(self.compact_planes), self.rows + 1, self.cols), np.int16
        return (len(self.planes), self.rows + 1, self.cols), np.float32

    @property
    def marks(self) -> Arguments:
        """The settings that a model must keep. Stable-Baselines3 saves them with the spaces."""
        return {name: getattr(self, name) for name in _MARKS if name in self.given}

    def new_spaces(self) -> tuple[spaces.Box, spaces.Discrete]:
        """Make one yard's spaces. Both have the marks, since a wrapper seldom replaces both."""
        most = max(self.cells - 1, MOST_MARKS) if self.observation == "compact" else 1
        is_usual = self.marks.items() <= _MARKS.items()
        observations = spaces.Box(0, most, *self.form)  # type: ignore[arg-type]
        actions = spaces.Discrete(self.cells) if is_usual else MarkedActions(self.cells)
        for space in observations, actions:
            vars(space).update(self.marks)
        return observations, actions

    def terms(self) -> dict[str, float]:
        """Give the values that kernels read, by their fields in `Terms` or in the episode."""
        same = {name: getattr(self, name) for name in ("loads", "choices_only", *WEIGHTS)}
        return same | {"k": min(self.k, self.loads)}

    # What the benchmark needs.

    @property
    def log(self) -> History | None:
        """The log that the episodes are drawn from, if there is one."""
        raise NotImplementedError

    @property
    def futures(self) -> Any:
        """What planners may learn from, as a value of `log_setting`."""
        raise NotImplementedError

    def stretches(self, log: History) -> Array:
        """Cut the log into stretches for such episodes, and give the stretch of each load."""
        raise NotImplementedError

    @property
    def stores(self) -> int:
        """How many loads an episode stores."""
        return self.loads

    @property
    def instance_key(self) -> str:
        """With a suite's name, it seeds the instances of a case."""
        return f"{self.rows}/{self.cols}/{self.k}/{self.loads}"

    def size_words(self) -> str:
        """Write the beginning of a case's label."""
        words = f"{self.rows}x{self.cols} k={self.k}"
        return words if self.loads == self.rows * self.cols else f"{words} n={self.loads}"

    def words(self) -> dict[str, str]:
        """Put into words, for a case's label, the other settings that are not defaults."""
        words = {}
        for name, declaration in declared(type(self)).items():
            if name not in self.size_settings and self.given[name] != declaration.default:
                value = getattr(self, name)
                words[name] = (
                    f"{name}={value}" if isinstance(value, int | float | None) else name_of(value)
                )
        return words

    def columns(self) -> Arguments:
        """Give the settings as a row of results has them. A default weight is left out."""
        row = {}
        for name, declaration in declared(type(self)).items():
            value = getattr(self, name)
            if declaration.in_cases and not (name in WEIGHTS and value == declaration.default):
                value = declaration.none if value is None else value
                row[name] = value if isinstance(value, int | float) else name_of(value)
        return row
