"""What differs between tasks, and the table in which shared code looks a task up."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from .._records import Move
from .._rules import MASK
from .._support import Setting, declared, one_of
from .settings import Settings


class Recording(Protocol):
    """Works out a single environment's moves from its legal actions, when they are wanted."""

    def moves(self, actions: list[int]) -> list[Move]:
        """List the moves that pictures show."""

    def record(self, actions: list[int]) -> dict[str, Any]:
        """Write the episode's record."""


class Score(NamedTuple):
    """What an episode reports, beside its cost and the totals that every task has."""

    counts: tuple[str, ...] = ()  # keys of `info`
    per: str | None = None  # the count that costs are divided by, if episodes differ in length
    failure: str | None = None  # the key of `info` that says so, if truncation is no failure
    columns: Callable[[dict[str, Any], Any], dict[str, Any]] = lambda row, settings: {}
    notes: Callable[[list[dict[str, Any]]], Iterable[str]] = lambda rows: ()  # for a table's rows


@dataclass(frozen=True)
class Task:
    """The parts of one task. Each comes from the file of that name in the task's folder."""

    id: str
    settings: type[Settings]
    score: Score
    batch: Any  # a subclass of `Batch`
    recording: Callable[[Any, bool], Recording]  # given the batch, and whether it began midway
    position: Callable[[Any], dict[str, Any]]  # a restored episode's own fields of `Position`
    environment: type


FIRST_TASK = "retrieval"  # it is meant wherever an argument or a file names no task
TASKS: dict[str, Task] = {}
TASK_BY_PLANES: dict[int, Task] = {}
TASK_BY_COMPACT_PLANES: dict[int, Task] = {}


def add_task(task: Task) -> None:
    """Enter a task in the table. An observation's number of planes must say which task it is of."""
    name, planes, compact = task.settings.task, task.settings.planes, task.settings.compact_planes
    counts = {len(planes), len(compact), *TASK_BY_PLANES, *TASK_BY_COMPACT_PLANES}
    if name in TASKS or len(counts) < 2 * len(TASKS) + 2:
        raise ValueError(f"task {name!r} has the name or the number of planes of another")
    if planes[MASK] != "mask":
        raise ValueError(f"plane {MASK} of task {name!r} must be its mask")
    TASKS[name] = TASK_BY_PLANES[len(planes)] = TASK_BY_COMPACT_PLANES[len(compact)] = task


def settings_for(task: str, **arguments: Any) -> Any:
    """Check the arguments of that task's environment."""
    settings = TASKS[one_of("task", task, TASKS)].settings
    if strays := sorted(arguments.keys() - set(settings.names())):
        known = ", ".join(settings.names())
        raise TypeError(f"{strays[0]} is not a setting of the task {task!r}, which takes {known}")
    return settings(**arguments)


def every_setting() -> dict[str, Setting]:
    """The settings of all tasks. Where tasks differ in one, or some lack it, its help says so."""
    found: dict[str, dict[Setting, list[str]]] = {}
    for task, parts in TASKS.items():
        for name, one in declared(parts.settings).items():
            found.setdefault(name, {}).setdefault(one, []).append(task)
    merged = {}
    for name, kinds in found.items():
        helps = [
            f"{' and '.join(tasks).capitalize()}: " * (len(tasks) < len(TASKS)) + one.described
            for one, tasks in kinds.items()
        ]
        merged[name] = next(iter(kinds))._replace(help=" ".join(helps))
    return merged


def new_batch(settings: Settings, size: int, threads: int = 1) -> Any:
    """Make a batch of yards of the settings' task."""
    return TASKS[settings.task].batch(settings, size, threads)
