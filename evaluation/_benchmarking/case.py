"""One kind of yard, of any task."""

from dataclasses import KW_ONLY, InitVar, dataclass
from typing import TYPE_CHECKING, Any

from rstormr_env._arranging import Method
from rstormr_env._envs import TASKS, settings_for
from rstormr_env._requests import Sampler, Traffic, usual_forecast
from rstormr_env._support import one_of, plain

from .._playing import name_of


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """One kind of yard, described by its environment's arguments.

    `rows`, `cols`, `k`, `loads`, `perturbation` and `forecast` mean what they do for `RStoRMREnv`,
    as do `storage` and `moves`. If `task` is "storage", the policies fill the yard instead, and
    `lookahead` and `retrieval` take the place of those two, as for `RStoRMRStorageEnv`. If it is
    "flow", `traffic`, `wave` and `horizon` go with the first four, as for `RStoRMRFlowEnv`.
    """

    rows: int = 9
    cols: int = 9
    k: int | None = None
    loads: int | None = None
    storage: Method = "robusts"
    perturbation: Sampler = "window"
    moves: str = "guided"
    forecast: Sampler | None = None
    # These are not fields, so that `vars` and `asdict` of a retrieval case stay its arguments.
    _: KW_ONLY
    task: InitVar[str] = "retrieval"
    lookahead: InitVar[int | None] = 0
    retrieval: InitVar[Any] = "impr-plus"
    traffic: InitVar[Traffic] = "waves"
    wave: InitVar[int | None] = None
    horizon: InitVar[int | None] = None

    if TYPE_CHECKING:  # which doesn't know that an InitVar can be read

        def __getattr__(self, name: str) -> Any: ...

    def __post_init__(self, task: str, *others: Any) -> None:
        values, own = vars(self), TASKS[one_of("task", task, TASKS)].settings.names()
        values |= zip([*self.__dataclass_fields__][-len(others) :], others, strict=True)
        values |= {name: plain(value) for name, value in values.items()}
        for name in [name for name in values if name not in own]:
            if values.pop(name) != getattr(Case, name):
                raise ValueError(f"{name} is not a setting of the task {task!r}")
        checked = settings_for(task, **values)
        values |= {name: getattr(checked, name) for name in ("rows", "cols", "k", "loads")}
        values |= {} if task == self.task else {"task": task}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr__(self) -> str:
        return f"Case({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"

    @property
    def label(self) -> str:
        """A name such as "9x9 k=4 robusts", which mentions whatever is not the default."""
        words = [f"{self.rows}x{self.cols}", f"k={self.k}"]
        words += [f"n={self.loads}"] * (self.loads != self.rows * self.cols)
        own = {name: vars(self)[name] for name in list(vars(self))[4:]}
        own |= {"moves": own.pop("moves")} if "moves" in own else {}  # it comes last
        for name, value in own.items():
            if name == "forecast" and value not in (None, usual_forecast(self.perturbation)):
                words.append(f"forecast={name_of(value)}")
            elif name == "storage" or (name != "forecast" and value != getattr(Case, name)):
                words.append(f"{name}={value}" if isinstance(value, int | None) else name_of(value))
        return " ".join(words)


def settings_of(case: Case, **changes: Any) -> Any:
    """Make the case's settings. A change to one that its task doesn't have is ignored."""
    return TASKS[case.task].settings.among(vars(case) | changes)
