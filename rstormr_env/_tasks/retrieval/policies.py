"""What the scripted policies, and the agent for free moves, work out from observations."""

import numpy as np

from ..._heuristics import IMPR_PLUS, play_out, wanted_cell
from ..._rules import flat_planes, mark_legal_if_liftable, nearest_legal, step, write_mask
from ..._support import Array, entry
from .batch import RetrievalBatch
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
            costs[index, sample] = -step(trial, shape, scratch, actions[index])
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
