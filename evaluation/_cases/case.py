"""One kind of yard, of any task."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, InitVar, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

from rstormr_env._envs import FIRST_TASK, SIZE, TASKS, WEIGHTS, every_setting, settings_for
from rstormr_env._requests import History
from rstormr_env._support import one_of, plain, with_arguments

_SETTINGS = {name: one for name, one in every_setting().items() if one.in_cases}
_POSITIONAL = (*SIZE, "storage", "perturbation", "moves", "forecast")


class _UsualLoads(int):
    """A case's `loads` if it was never given, which a log's peak replaces in a copy of the case."""


class StorageRuns:
    """The training runs of one storage method."""

    def __init__(self, named: Mapping[str, Any]) -> None:
        runs = next(iter(named.values()), None)
        listed = isinstance(runs, list | tuple) and runs and all(map(callable, runs))
        if len(named) != 1 or not listed:
            raise ValueError(
                "a storage method's runs are one name with a list of functions, as in "
                f"{{'mine': [as_storage(first), as_storage(second)]}}; got {named}"
            )
        self.__name__, self.runs = str(*named), tuple(runs or ())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StorageRuns) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.__name__)

    def __repr__(self) -> str:
        return repr({self.__name__: list(self.runs)})

    def __call__(self, *arguments: Any) -> Any:
        """Refuse, since each run stores a yard in its own way."""
        raise ValueError(f"{self.__name__} has runs; give the case one of them as its storage")


def _with_settings(cls: Any) -> Any:
    """Only the positional ones are fields, so `asdict` of a retrieval case gives its arguments."""
    named = [name for name in _SETTINGS if name not in _POSITIONAL]
    cls.__annotations__ = dict.fromkeys(_POSITIONAL, Any) | {"_": KW_ONLY}
    cls.__annotations__ |= dict.fromkeys(["task", *named], InitVar)
    for name, one in _SETTINGS.items():
        setattr(cls, name, one.default)
    helps = {"task": f"One of {', '.join(TASKS)}. The default is {FIRST_TASK}."}
    helps |= {name: one.help for name, one in _SETTINGS.items()}
    helps["storage"] += " The runs of one trained method are `{name: [first, second, ...]}`."
    cls.__doc__ = with_arguments(cls.__doc__, helps)
    return dataclass(cls, frozen=True, eq=False, repr=False)


@_with_settings
class Case:
    """One kind of yard, described by its task and by the arguments of that task's environment."""

    task = FIRST_TASK

    if TYPE_CHECKING:  # which can't know the settings
        __dataclass_fields__: ClassVar[dict[str, Any]]

        def __init__(self, *positional: Any, **named: Any) -> None: ...
        def __getattr__(self, name: str) -> Any: ...

    def __post_init__(self, task: str, *others: Any) -> None:
        values, own = vars(self), TASKS[one_of("task", task, TASKS)].settings.names()
        values |= zip([*self.__dataclass_fields__][-len(others) :], others, strict=True)
        values |= {name: plain(value) for name, value in values.items()}
        if isinstance(values["storage"], Mapping):
            values["storage"] = StorageRuns(values["storage"])
        for name in [name for name in values if name not in own]:
            if values.pop(name) not in (_SETTINGS[name].default, None):
                raise ValueError(f"{name} is not a setting of the task {task!r}")
        if isinstance(values["loads"], _UsualLoads) and isinstance(values.get("traffic"), History):
            values |= {name: None for name in ("loads", "fill") if name in own}
        is_usual = isinstance(values["loads"], _UsualLoads) or (
            values["loads"] is None and values.get("fill") is None
        )
        checked = settings_for(task, **values)
        values |= checked.size() | {name: getattr(checked, name) for name in WEIGHTS}
        if is_usual:
            values["loads"] = _UsualLoads(checked.loads)
        for name in WEIGHTS:  # rows name only those that the user has changed
            if values[name] == _SETTINGS[name].default:
                del values[name]
        values |= {} if task == FIRST_TASK else {"task": task}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr__(self) -> str:
        return f"Case({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"

    @property
    def label(self) -> str:
        """A name such as "9x9 k=4 robusts", which mentions whatever is not the default."""
        settings = settings_of(self)
        words = [
            settings.size_words,
            *settings.words(vars(self)).values(),
            vars(self).get("task", ""),
        ]
        return " ".join(filter(None, words))


def settings_of(case: Case, **changes: Any) -> Any:
    """Make the case's settings. A change to one that its task doesn't have is ignored."""
    return TASKS[case.task].settings.among(vars(case) | changes)


def runs_of(case: Case) -> dict[int | None, Case]:
    """Give the case as each run of its storage method stores it, or under None as it is."""
    if not isinstance(case.storage, StorageRuns):
        return {None: case}
    return {run: replace(case, storage=one) for run, one in enumerate(case.storage.runs)}


def columns_of(case: Case) -> dict[str, Any]:
    """What each of the case's rows says of it."""
    settings = settings_of(case)
    columns = {"task": case.task} | settings.columns()
    more = [name for name in columns if name not in ("task", *settings.names())]
    return {"case": case.label} | {
        name: columns[name] for name in (*vars(case), *more) if name in columns
    }
