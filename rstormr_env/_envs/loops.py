"""The compiled loops over yards. They are written once, and compiled apart for each task.

In a task's copy, `rules` and `observation` are its modules of those names, which provide:

- `rules.EPISODE`: the dtype of one episode's state. Its field `yard` is a `Yard`.
- `rules.act(episode, shape, scratch, action, events)` takes any action, and returns the reward.
  `events` is the batch's attribute of that name.
- `rules.is_waiting(episode)` says whether an action is wanted.
- `rules.act_unseen(episode, shape, scratch, action)` takes a legal action and returns its cost. It
  stops before it would need the future, and then leaves no action legal.
- `rules.show_info(episode, views, index)` writes a yard's row of `info`, but for the mask.
- `rules.restart(episode, shape, scratch, sources, thread)` begins the next episode.
- `observation.observe(episode, shape, scratch, planes, mask)` writes the planes and the mask, and
  `observation.restore(episode, shape, scratch, planes)` reads them back. `observe_compact` and
  `restore_compact` do so for the compact form, and the last says whether it can be observed.
- `observation.find_fault(episode, shape, scratch)` says why no play leads to a restored yard, and
  otherwise marks its legal actions, or says that it is an afterstate.
- `observation.IO_ROW` is the index of that plane, or NOWHERE if the task has none.
"""

import functools
import threading
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._rules import (
    NOWHERE,
    is_over,
    nearest_legal,
    new_workspace,
    write_mask,
)
from .._support import Array, by_kind, entry, kernel, next_index
from . import aids, reading
from .views import Outcomes, Views

NO_RESET, NEXT_STEP, SAME_STEP = range(3)
rules: Any = None
observation: Any = None
show: Any = None  # `observe` or `observe_compact`, whichever fits the array


class Step(NamedTuple):
    """One step of a batch: what to do, and where to write the results."""

    tickets: Array  # these share the yards among the threads
    actions: Array
    autoreset: int
    outcomes: Outcomes
    views: Views
    last_views: Views  # with SAME_STEP, those of the episodes that ended


def _step_first(
    episodes: Array,
    shapes: Array,
    scratches: Array,
    events: Any,
    action: int,
    shown: Array,
    mask: Array,
) -> tuple[float, bool, bool, int, int, int, bool, bool]:
    episode, shape, scratch = episodes[0], shapes[0], scratches[0]
    yard = episode.yard
    was_over = is_over(yard)
    reward = 0.0 if action == NOWHERE else rules.act(episode, shape, scratch, action, events)
    show(episode, shape, scratch, shown.reshape(len(shown), len(mask)), mask)
    ending, moved = (reward, yard.left == 0, yard.truncated), not (yard.illegal or was_over)
    return (*ending, yard.relocations, yard.io_usage, yard.distance, yard.illegal, moved)


def _step_all(
    episodes: Array,
    shapes: Array,
    scratches: Array,
    events: Any,
    sources: Any,
    thread: int,
    step: Step,
) -> None:
    shape, scratch = shapes[0], scratches[thread]
    tickets, actions, autoreset, outcomes, views, last = step
    index = next_index(tickets, -1)
    while index < len(episodes):
        episode = episodes[index]
        yard = episode.yard
        reset = autoreset == NEXT_STEP and is_over(yard)  # such a step doesn't end it again
        outcomes.rewards[index] = rules.act(episode, shape, scratch, actions[index], events)
        outcomes.terminated[index] = yard.left == 0 and not reset
        outcomes.truncated[index] = yard.truncated and not reset
        if autoreset == SAME_STEP and is_over(yard):
            show(episode, shape, scratch, last.observations[index], last.action_mask[index])
            rules.show_info(episode, last, index)
            reset = True
        if reset:
            rules.restart(episode, shape, scratch, sources, thread)
        show(episode, shape, scratch, views.observations[index], views.action_mask[index])
        rules.show_info(episode, views, index)
        index = next_index(tickets, index)


def _show_all(episodes: Array, shapes: Array, scratches: Array, views: Views) -> None:
    for index in range(len(episodes)):
        episode, mask = episodes[index], views.action_mask[index]
        show(episode, shapes[0], scratches[0], views.observations[index], mask)
        rules.show_info(episode, views, index)


def _write_masks(episodes: Array, shapes: Array, scratches: Array, masks: Array) -> None:
    for index in range(len(episodes)):
        write_mask(episodes[index].yard, shapes[0], scratches[0], masks[index])


def _move_to_legal(episodes: Array, shapes: Array, actions: Array) -> None:
    for index in range(len(episodes)):
        actions[index] = nearest_legal(episodes[index].yard, shapes[0], actions[index])


class _Spares(threading.local):
    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.of_shape = functools.lru_cache(16)(
            lambda height, cols: (np.zeros(2, dtype), *new_workspace(height - 1, cols))
        )


class Loops:
    """One task's copies of the loops. Each is compiled when it is first called."""

    def __init__(self, rules: ModuleType, observation: ModuleType) -> None:
        show = by_kind(-2, floats=observation.observe, whole=observation.observe_compact)
        parts = {"rules": rules, "observation": observation, "show": show}

        def copy(loop: Any, compiler: Any = entry) -> Any:
            own = FunctionType(loop.__code__, loop.__globals__ | parts)
            own.__qualname__ += "_" + rules.__name__.split(".")[-2]  # it names the cache's files
            return compiler(own)

        parts["fault_of"] = copy(reading.fault_of, kernel)
        self.episode, self._spares = rules.EPISODE, _Spares(rules.EPISODE)
        self.step_first, self.step_all = copy(_step_first), copy(_step_all)
        self.show_all, self.write_masks = copy(_show_all), copy(_write_masks)
        self.move_to_legal, self.play_on = copy(_move_to_legal), copy(aids.play_on)
        self.expand, self.compress = copy(reading.expand), copy(reading.compress)
        self.first_fault, self.write_choices = (
            copy(reading.first_fault),
            copy(reading.write_choices),
        )
        self.list_afterstates = copy(reading.list_afterstates)

    def spares(self, observations: Array) -> tuple[Array, Array, Array]:
        """Get this thread's two spare episodes, and their workspace, for such observations."""
        return self._spares.of_shape(*observations.shape[-2:])
