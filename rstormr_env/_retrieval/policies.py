"""What policies and planners work out from a retrieval yard, by its rules."""

from typing import NamedTuple

import numpy as np

from .._envs import SHOW
from .._rules import (
    FAR,
    IMPR_PLUS,
    NOWHERE,
    flat_planes,
    is_over,
    mark_legal,
    mark_legal_if_liftable,
    move,
    nearest_legal,
    play_out,
    step,
    steps_out,
    survey,
    wanted_cell,
    write_mask,
)
from .._support import Array, entry
from .config import RetrievalConfig
from .env import RetrievalBatch
from .observation import restore

_spares = RetrievalBatch.loops.spares


@entry
def _decide(
    episodes: Array, shapes: Array, scratches: Array, planes: Array, rule: int, fall_back: bool
) -> Array:
    yard, shape, scratch = episodes[0].yard, shapes[0], scratches[0]
    actions = np.empty(len(planes), np.int64)
    for index in range(len(planes)):
        restore(episodes[0], shape, scratch, planes[index])
        cell = wanted_cell(yard, shape, scratch, rule)
        actions[index] = nearest_legal(yard, shape, cell) if fall_back else cell
    return actions


def follow_rule(rule: int, observations: Array, fall_back: bool = True) -> Array:
    """Give a rule's action for each observation; with `fall_back`, the nearest legal one."""
    return _decide(*_spares(observations), flat_planes(observations), rule, fall_back)


@entry
def _try_actions(
    episodes: Array, shapes: Array, scratches: Array, planes: Array, actions: Array, futures: Array
) -> Array:
    root, trial, shape, scratch = episodes[0].yard, episodes[1].yard, shapes[0], scratches[0]
    restore(episodes[0], shape, scratch, planes)
    root.revealed = root.steps = 0
    root.terms.relocation_cost = root.terms.io_cost = 1
    costs = np.zeros((len(actions), len(futures)))
    for sample in range(len(futures)):
        for place in range(futures.shape[1]):
            root.requests[place] = futures[sample, place]
        for index in range(len(actions)):
            episodes[1] = episodes[0]
            costs[index, sample] = step(trial, shape, scratch, actions[index])
            costs[index, sample] += play_out(trial, shape, scratch, IMPR_PLUS)
    return costs


def try_actions(observation: Array, actions: Array, futures: Array) -> Array:
    """Find the cost of each action under each future order, if ImpRPlus plays the rest."""
    return _try_actions(*_spares(observation), flat_planes(observation), actions, futures)


@entry
def _guided_masks(episodes: Array, shapes: Array, scratches: Array, planes: Array) -> Array:
    yard, shape, scratch = episodes[0].yard, shapes[0], scratches[0]
    masks = np.empty((len(planes), shape.cells), np.int8)
    for index in range(len(planes)):
        restore(episodes[0], shape, scratch, planes[index])
        yard.terms.free = False
        mark_legal_if_liftable(yard, shape, scratch)
        write_mask(yard, shape, scratch, masks[index])
    return masks


def guided_masks(observations: Array) -> Array:
    """Find what guided moves would allow. A row is empty where guided play has no way on."""
    return _guided_masks(*_spares(observations), flat_planes(observations))


@entry
def retrieve_open_targets(
    episodes: Array, shapes: Array, scratches: Array, most: Array, costs: Array
) -> None:
    """With free moves, retrieve up to `most` unblocked targets in each yard, but not its last."""
    for index in range(len(episodes)):
        yard = episodes[index].yard
        for _ in range(min(most[index], yard.left - 1)):
            is_busy = yard.lifted != NOWHERE or yard.parked > 0 or is_over(yard)
            if is_busy or steps_out(yard, shapes[0], yard.target) >= FAR:
                break
            costs[index] += step(yard, shapes[0], scratches[0], yard.target)


class Node(NamedTuple):
    """A moment of an episode, with no past and no future. It can be a dict's key."""

    grid: tuple[int, ...]  # by cell, the I/O row included
    target: int  # a cell, or NOWHERE
    lifted: int
    home: tuple[int, ...]  # by column: where the parked load came from, or 0


class GameTree:
    """Says where each action leads, by setting nodes up on a spare yard."""

    def __init__(self, rows: int, cols: int, k: int = 0) -> None:
        self.cols, self.cells = cols, (rows + 1) * cols
        self._batch = batch = RetrievalBatch(RetrievalConfig(rows, cols, k), 1)
        self._state = batch.episodes, *batch.workspace
        self._grid, self._home = batch.yards["grid"][0, : self.cells], batch.yards["home"][0, :cols]

    def _set_up(self, node: Node) -> None:
        self._grid[:], self._home[:] = node.grid, node.home
        _set_up_yard(*self._state, node.target, node.lifted)

    def observe(self, node: Node) -> Array:
        """Write the observation that a policy would see."""
        return self._show(node)[0]

    def legal(self, node: Node) -> list[int]:
        """List the legal actions."""
        return self._show(node)[1].nonzero()[0].tolist()

    def _show(self, node: Node) -> tuple[Array, Array]:
        self._set_up(node)
        return self._batch.step_one(SHOW)[:2]

    def after(self, node: Node, action: int) -> tuple[Node, int]:
        """Where a legal action leads, before any new request, and its relocations + I/O usage."""
        self._set_up(node)
        target, lifted, cost = _move_once(*self._state, action)
        home = np.where(self._grid[: self.cols], self._home, 0)
        return Node(tuple(self._grid.tolist()), target, lifted, tuple(home.tolist())), cost


@entry
def _set_up_yard(
    episodes: Array, shapes: Array, scratches: Array, target: int, lifted: int
) -> None:
    """Make the first yard's grid a position to play from."""
    yard = episodes[0].yard
    yard.target, yard.lifted = target, lifted
    yard.relocations = yard.io_usage = 0
    survey(yard, shapes[0], scratches[0])
    mark_legal(yard, shapes[0], scratches[0])


@entry
def _move_once(
    episodes: Array, shapes: Array, scratches: Array, action: int
) -> tuple[int, int, int]:
    """Take a legal action and reveal nothing. Returns the target, the lifted cell and the cost."""
    yard = episodes[0].yard
    move(yard, shapes[0], scratches[0], action)
    return yard.target, yard.lifted, yard.relocations + yard.io_usage
