"""The table in which shared code looks a task up."""

import difflib
import inspect
from collections.abc import Mapping
from typing import NamedTuple

from .._support import one_of, plain
from .config import Arguments, Config, Setting, declared, document
from .loops import Loops


class Task(NamedTuple):
    """The parts of one task."""

    id: str
    config: type[Config]
    loops: Loops
    batch: type  # a subclass of `Batch`
    environment: type


TASKS: dict[str, Task] = {}
# An observation's number of planes says which task it is of, and which form it has.
TASK_BY_PLANES: dict[int, Task] = {}
TASK_BY_COMPACT_PLANES: dict[int, Task] = {}


def add_task(task: Task) -> None:
    """Enter a task in the table, and give its environment the config's signature and help."""
    TASKS[task.config.task] = TASK_BY_PLANES[len(task.config.planes)] = task
    TASK_BY_COMPACT_PLANES[len(task.config.compact_planes)] = task
    helps = {name: declaration.described for name, declaration in declared(task.config).items()}
    document(task.environment, helps | {"render_mode": "`ansi`, `rgb_array` or `human`."})
    mode = inspect.signature(task.environment).parameters["render_mode"]
    parameters = [*inspect.signature(task.config).parameters.values(), mode]
    task.environment.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]


def configure(task: str, *size: object, **arguments: object) -> Config:
    """Check the arguments of that task's environment."""
    config: type = TASKS[one_of("task", task, TASKS)].config
    if strays := sorted(arguments.keys() - declared(config).keys()):
        known = ", ".join(declared(config))
        raise TypeError(f"{strays[0]} is not a setting of the task {task!r}, which takes {known}")
    return config(*size, **arguments)


def merged_settings(by_task: Mapping[str, Mapping[str, Setting]]) -> dict[str, Setting]:
    """Join the tasks' settings. Where tasks differ in one, or some lack it, its help says so."""
    found: dict[str, dict[Setting, list[str]]] = {}
    for task, settings in by_task.items():
        for name, declaration in settings.items():
            found.setdefault(name, {}).setdefault(declaration, []).append(task)
    merged = {}
    for name, kinds in found.items():
        helps = [
            declaration.described
            if len(tasks) == len(by_task)
            else f"{' and '.join(tasks).capitalize()}: {declaration.described}"
            for declaration, tasks in kinds.items()
        ]
        merged[name] = next(iter(kinds))._replace(help=" ".join(helps))
    return merged


def own_arguments(
    task: str, arguments: Arguments, by_task: Mapping[str, Mapping[str, Setting]]
) -> Arguments:
    """Keep the arguments that are the task's. Another task's is refused, unless it says nothing."""
    kept = {}
    for name, value in arguments.items():
        owners, value = [other for other in by_task if name in by_task[other]], plain(value)
        if not owners:
            close = difflib.get_close_matches(name, merged_settings(by_task), 1)
            advice = f"; did you mean {close[0]!r}?" if close else ""
            raise ValueError(f"unknown setting {name!r}{advice}")
        if one_of("task", task, by_task) in owners:
            kept[name] = value
        elif value not in (None, (), by_task[owners[0]][name].default):
            raise ValueError(
                f"{name} is not a setting of the task {task!r}; "
                f"it needs the task {' or '.join(owners)}"
            )
    return kept
