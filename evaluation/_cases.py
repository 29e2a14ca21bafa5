"""Kinds of yard, and fixed sets of instances of them."""

import itertools
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Final, Literal

from rstormr_env import History
from rstormr_env._envs import (
    FIRST_TASK,
    SIZE,
    TASKS,
    Arguments,
    Batch,
    Config,
    Row,
    configure,
    declared,
    document,
    merged_settings,
    new_batch,
    own_arguments,
)
from rstormr_env._requests import LATER, StraightRun, check_unseen, earlier_part, straight_run
from rstormr_env._support import whole_number

WHOLE: Final = "whole"
VALIDATION = "-validation"  # it ends the name of a suite
SETTINGS_BY_TASK = {
    task: {name: each for name, each in declared(parts.config).items() if each.in_cases}
    for task, parts in TASKS.items()
}
CASE_SETTINGS = merged_settings(SETTINGS_BY_TASK)
LOG_SETTINGS = {"forecast", *(parts.config.log_setting for parts in TASKS.values())}


class _UsualLoads(int):
    """A case's `loads` if it was never given, which a log's peak replaces in a copy of the case."""


class StorageRuns:
    """The training runs of one storage method."""

    def __init__(self, named: Mapping) -> None:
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

    def __call__(self, *arguments: object) -> None:
        """Refuse, since each run stores a yard in its own way."""
        raise ValueError(f"{self.__name__} has runs; give the case one of them as its storage")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Case:
    """One kind of yard, described by its task and by the arguments of that task's environment.

    Each of those `settings` is also an attribute. The `size`, which is `rows`, `cols` and `k`, may
    be given by position. A copy from `Suite.varied` or `dataclasses.replace` starts from this
    case's `arguments`. They keep `k` and `loads`, so it plays the same traffic.
    """

    task: str
    arguments: Arguments
    """The arguments that it was given, with its `k` and `loads`."""

    def __init__(
        self,
        *size: int,
        task: str = FIRST_TASK,
        arguments: Arguments | None = None,
        **settings: object,
    ) -> None:
        named = dict(zip(SIZE, size, strict=False))
        if len(size) > 3 or named.keys() & settings.keys():
            raise TypeError("Case takes rows, cols and k once each, and any other setting by name")
        given = own_arguments(task, {**(arguments or {}), **named, **settings}, SETTINGS_BY_TASK)
        if isinstance(given.get("storage"), Mapping):
            given["storage"] = StorageRuns(given["storage"])
        loads, fill = given.get("loads"), given.get("fill")
        is_usual = isinstance(loads, _UsualLoads) or (loads is None and fill is None)
        if is_usual and isinstance(given.get("traffic"), History):
            given["loads"] = None
        config = configure(task, **given)
        if given.pop("fill", None):
            config = config.replace(loads=config.loads)
        given |= {"k": config.k, "loads": _UsualLoads(config.loads) if is_usual else config.loads}
        words = config.size_words(), *config.words().values(), "" if task == FIRST_TASK else task
        label = " ".join(filter(None, words))
        vars(self).update(task=task, arguments=given, _config=config, _label=label)

    def __getattr__(self, name: str) -> Any:
        if name not in SETTINGS_BY_TASK.get(vars(self).get("task", ""), ()):
            raise AttributeError(f"this case has no setting {name!r}")
        given = self._columns()[name] if name == "fill" else self.arguments.get(name)
        return getattr(self._config, name) if given is None else given

    def __eq__(self, other: object) -> bool:
        is_namesake = isinstance(other, Case) and self.label == other.label
        return is_namesake and self._config == vars(other)["_config"]

    def __hash__(self) -> int:
        return hash(self.label)

    def __repr__(self) -> str:
        named = self.arguments | {"task": self.task}
        return f"Case({', '.join(f'{name}={value!r}' for name, value in named.items())})"

    @property
    def label(self) -> str:
        """A name such as "9x9 k=4 robusts", which mentions whatever is not the default."""
        return self._label

    @property
    def _storage(self) -> Any:
        """Its storage method, or None in a task that has none."""
        return getattr(self, "storage", None)

    def _runs(self) -> dict[int | None, "Case"]:
        """Give the case as each run of its storage method stores it, or under None as it is."""
        if not isinstance(self._storage, StorageRuns):
            return {None: self}
        return {run: changed(self, storage=method) for run, method in enumerate(self.storage.runs)}

    def _columns(self) -> Row:
        """Give what each of its rows says of it."""
        task = {} if self.task == FIRST_TASK else {"task": self.task}
        return {"case": self.label} | self._config.columns() | task


_HELPS = {"task": f"One of {', '.join(TASKS)}. The default is {FIRST_TASK}."}
_HELPS |= {name: declaration.help for name, declaration in CASE_SETTINGS.items()}
_HELPS["storage"] += " The runs of one trained method are `{name: [first, second, ...]}`."
document(Case, _HELPS)


def changed(case: Case, **changes: object) -> Case:
    """Make a copy of a case, with other values of some settings."""
    return Case(task=case.task, arguments=case.arguments | changes)


@dataclass(frozen=True)
class Suite:
    """A fixed set of instances to compare policies on.

    Args:
        name: It seeds the instances, so another name gives other ones.
        cases: The kinds of yard, all of one task.
        episodes: How many instances each case has. In flow and on layouts, `"whole"` plays each
            case's log straight through, and gives a row for each stretch of that one run.
    """

    name: str
    cases: Sequence[Case]
    episodes: int | Literal["whole"] = 200

    def __post_init__(self) -> None:
        object.__setattr__(self, "cases", tuple(self.cases))
        if self.episodes != WHOLE:
            object.__setattr__(self, "episodes", whole_number("episodes", self.episodes, 1, 10**6))
        labels = [case.label for case in self.cases]
        if not labels or len(set(labels)) < len(labels):
            raise ValueError(f"a suite needs one or more cases with distinct labels; got {labels}")
        if len(tasks := sorted({case.task for case in self.cases})) > 1:
            raise ValueError(f"a suite's cases must be of one task; got {tasks}")

    @property
    def task(self) -> str:
        """The task of its cases."""
        return self.cases[0].task

    @property
    def _count(self) -> int:
        """How many episodes each policy plays in each case."""
        return 1 if self.episodes == WHOLE else self.episodes

    def varied(self, **choices: Sequence) -> "Suite":
        """Return this suite with fields of its cases replaced, in every combination.

        Args:
            **choices: The values for each field, such as `storage=["annealed", "bases"]`.
        """
        combinations = itertools.product(*choices.values())
        changes = [dict(zip(choices, values, strict=True)) for values in combinations]
        anew = {"loads": None} if "fill" in choices else {}
        cases = (changed(case, **anew | change) for case in self.cases for change in changes)
        return replace(self, cases=tuple(dict.fromkeys(cases)))

    def for_validation(self) -> "Suite":
        """Return the same cases with other instances, for choosing checkpoints and drawing curves.

        All instances of a log share its loads. So `flights-later` and `landings-later` give way to
        their earlier logs, and the later part of a `History.split` to the earlier one. A log that
        was not split is refused, unless the case has another as its `forecast`.
        """
        cases = {case.label: case for case in map(_on_earlier_log, self.cases)}
        return ValidationSuite(self.name + VALIDATION, [*cases.values()], self.episodes)

    def instance(self, case: Case, index: int) -> Arguments:
        """Return one episode, as options for `reset`.

        Args:
            case: Cases that differ only in storage, forecast or moves get the same arrivals and
                requests.
            index: Which of its instances, counted from 0. A whole log is the only one.
        """
        if self.episodes == WHOLE:
            return {"events": run_through(case).events.tolist()}
        return next(self._drawn(case, [index])).instance(0)

    def _drawn(self, case: Case, indices: Iterable[int]) -> Iterator[Batch]:
        seeds = (f"{self.name}/{case._config.instance_key}/{index}" for index in indices)
        return drawn_for(case._config, seeds, "suite")

    def _stretch_columns(self, case: Case) -> list[Row]:
        """Give what each instance's rows say of the stretch of a log that it comes from."""
        config = case._config
        if self.episodes == WHOLE:  # its rows have theirs already
            return [{}]
        if config.log is None:  # a function's rows say so, or it might be taken for a log
            is_function = callable(getattr(config, config.log_setting))
            return [{"stretch": None} if is_function else {}] * self._count
        # Cases on one log share their stretches, so that their sum can be taken over those too.
        sharing = [other._config for other in self.cases if other._config.log == config.log]
        stretches = max(sharing, key=lambda other: other.stores).stretches(config.log)
        if case._storage:  # only the requests matter, and this method is the quickest
            case = changed(case, storage="bases")
        starts = (batch.drawn["log_start"][0] for batch in self._drawn(case, range(self._count)))
        return [{"stretch": stretches[start].item()} for start in starts]


class ValidationSuite(Suite):
    """Nothing is reported on it, so an agent may be scored here on the log that it learnt from."""


def drawn_for(config: Config, seeds: Iterable[int | str], stream: str = "reset") -> Iterator[Batch]:
    """Draw the episode of each seed in turn, in one batch of one yard."""
    batch = new_batch(config, 1)
    for seed in seeds:
        batch.seed([0], [seed], stream)
        batch.draw_first()
        yield batch


def seed_of(suite: str, label: str, index: int) -> int:
    """Give the seed of the policies on one instance of the case with this label."""
    return zlib.crc32(f"{suite}/{label}/{index}".encode())


def run_through(case: Case) -> StraightRun:
    """Give the run through a case's log, or raise if it has none."""
    config = case._config
    if config.log_use != "traffic" or config.log is None:
        raise ValueError(
            f'episodes="whole" needs a log as the traffic of flow or of a layout; got {case.label}'
        )
    return straight_run(config.log, config.loads)


def _on_earlier_log(case: Case) -> Case:
    name, earlier = case._config.log_setting, {later: first for first, later in LATER.items()}
    source, forecast = getattr(case, name), getattr(case, "forecast", "")
    if isinstance(source, History):
        part = earlier_part(source)
        if part is None and isinstance(forecast, History):
            check_unseen("validation would have", part := forecast, source, case._config.log_use)
        if part is None:
            raise ValueError(
                f"all instances of {case.label} share the loads of its log, so validation would "
                "see what is reported on; give the case the later part from History.split"
            )
        return changed(case, **{name: part})
    if isinstance(source, str) and source in earlier:
        names = [name, "forecast"] if forecast is None else [name]
        return changed(case, **dict.fromkeys(names, earlier[source]))
    return case
