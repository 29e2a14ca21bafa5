"""Stepping a batch under `cell_costs` or `choices_only`, apart from the quicker usual way."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._rules import NOWHERE, Scratch, Shape, Yard, leave_out_parking, only_legal
from .._support import Array, OwnsArrays, inlined, run_together
from .views import Outcomes, Views

rules: Any = None
_ALL = 2**62


@inlined
def _charge(
    yard: Yard, shape: Shape, scratch: Scratch, cell: int, cost: float, costs: Array
) -> None:
    """Charge each retrieval's distance to its own cell, and the rest of the cost to this one."""
    for other in range(shape.cells if yard.terms.distance_cost else 0):
        costs[other] += yard.terms.distance_cost * scratch.exits[other]
        cost -= yard.terms.distance_cost * scratch.exits[other]
    costs[cell] += max(cost, 0.0)


def play_on(
    episodes: Array,
    shapes: Array,
    scratches: Array,
    events: Any,
    choices_only: bool,
    most: int,
    actions: Array,
    rewards: Array,
    costs: Array,
) -> list[int]:
    """Take each yard's action, unless it is NOWHERE, and then up to `most` forced ones.

    It adds to the rewards and the costs. In a batch of one, it returns the legal actions it took.
    """
    shape, scratch, taken = shapes[0], scratches[0], [0][:0]
    for index in range(len(episodes)):
        episode, cell, forced = episodes[index], actions[index], 0
        yard, moved = episode.yard, True
        while True:
            if cell != NOWHERE:
                charged = cell if yard.target == NOWHERE else yard.target
                for other in range(shape.cells if yard.terms.distance_cost else 0):
                    scratch.exits[other] = 0
                moved = rules.is_waiting(episode)
                reward = rules.act(episode, shape, scratch, cell, events)
                _charge(yard, shape, scratch, charged, -reward, costs[index])
                rewards[index] += reward
                moved = moved and not yard.illegal
                if moved and len(episodes) == 1:
                    taken.append(cell)
            if not choices_only:
                break
            leave_out_parking(yard, shape)
            cell, forced = only_legal(yard, shape), forced + 1
            if cell == NOWHERE or forced > most or not (moved and rules.is_waiting(episode)):
                break
    return taken


class Aids(OwnsArrays):
    """Holds what the forced actions of a reset have cost, until the first step is charged that."""

    def __init__(self, size: int, cells: int) -> None:
        self.owed = np.zeros((size, cells))
        self.taken: list[int] = []  # in a batch of one: the legal actions of the last call

    def _play(
        self, batch: Any, thread: int, part: slice, most: int, actions: Array, rewards: Array
    ) -> None:
        (shapes, scratches), only = batch.workspace, batch.settings.choices_only
        yards = batch.episodes[part], shapes, scratches[thread:], batch.events
        self.taken = batch.loops.play_on(*yards, only, most, actions, rewards, self.owed[part])

    def begin(self, batch: Any, index: int, plays: bool) -> None:
        """Narrow a new episode's mask, and perhaps play to its first choice, or its last action."""
        part, self.owed[index], self.taken = slice(index, index + 1), 0, []
        if not batch.settings.choices_only:
            return
        first, none = batch.episodes[part].copy(), np.array([NOWHERE])
        self._play(batch, 0, part, _ALL * plays, none, np.zeros(1))
        if self.taken and not batch.is_waiting(index):
            batch.episodes[part], self.owed[index] = first, 0
            self._play(batch, 0, part, len(self.taken) - 1, none, np.zeros(1))

    def step(self, batch: Any, actions: Array, outcomes: Outcomes, views: Views) -> Array:
        """Step every yard, and write the outcomes and the views. Returns the costs by cell."""
        rewards, (shapes, scratches) = outcomes.rewards, batch.workspace

        def play(thread: int, part: slice) -> None:
            self._play(batch, thread, part, _ALL, actions[part], rewards[part])

        def show(thread: int, part: slice) -> None:
            own = type(views)(*(values[part] for values in views))
            batch.loops.show_all(batch.episodes[part], shapes, scratches[thread:], own)

        rewards[:] = 0.0 - self.owed.sum(1)
        _share(play, len(actions), batch.threads)
        costs, self.owed = self.owed, np.zeros_like(self.owed)
        batch.finish_step(rewards, costs)
        outcomes.terminated[:], outcomes.truncated[:] = (
            batch.yards["left"] == 0,
            batch.yards["truncated"],
        )
        _share(show, len(actions), batch.threads)
        return costs


def _share(work: Callable[[int, slice], None], size: int, threads: int) -> None:
    parts = [slice(size * one // threads, size * (one + 1) // threads) for one in range(threads)]
    if threads == 1:
        work(0, parts[0])
    else:
        run_together([partial(work, *pair) for pair in enumerate(parts)])
