"""The compiled loops over yards. They are written once, and compiled apart for each task.

A kernel can't be given another as a value without losing its cache. So `Loops` copies each
function here, and in a task's copy `rules` and `observation` are its modules of those names. Their
kernels take `(episode, shape, scratch, ...)`, where `episode` is a record of `rules.EPISODE`, whose
field `yard` is a `Yard`.

- `rules.draw(..., sources)` draws the next episode, and `rules.begin(..., events)` begins on what
  was drawn, as often as it is called. `rules.resume(..., sources)` draws a restored yard's future,
  and `rules.carry_on(..., events)` leads an afterstate into it, without ending the episode.
- `rules.take(..., cell)` takes a legal action, with all that follows without anything hidden.
  `rules.reveal(..., events)` goes on from there, to the next decision or to the end.
- `rules.stall(...)` ends an episode that is out of steps, and returns its penalty, or else 0.
- `rules.mark_actions(...)` brings `yard.legal` up to date.
- `rules.stop_short(episode)` is called in place of `reveal` on a restored yard. It says whether
  something hidden comes next. `rules.list_outcomes(..., listed)` lists what that may be, all as
  likely as each other, and `rules.happen(..., event)` plays one and says the same again.
- `observation.observe(..., planes, mask)` writes the planes and the mask, and `restore` reads them
  back. `observe_compact` and `restore_compact` do so for the compact form.
- `observation.find_fault(...)` says why no play leads to a restored yard, and otherwise marks its
  legal actions, or says that it is an afterstate.
"""

import functools
import threading
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._rules import (
    AFTERSTATE,
    FINISHED,
    MASK,
    NOWHERE,
    SOUND,
    Scratch,
    Shape,
    Yard,
    allows_only_cell_0,
    are_equal,
    bits,
    check_values,
    clear_totals,
    compare_planes,
    fill,
    illegal_cost,
    is_over,
    leave_out_parking,
    nearest_legal,
    new_workspace,
    only_legal,
    weighted_cost,
    write_mask,
)
from .._support import Array, Function, by_kind, entry, inlined, kernel, next_index

rules: Any = None
observation: Any = None
show: Any = None  # `observe` or `observe_compact`, whichever fits the array
Episode = Any
Events = Array | None  # the batch's attribute of that name
# In place of an action: only show the yard, begin on what was drawn, draw first, do nothing, or go
# on from an observation.
SHOW, BEGIN, DRAW, SKIP, RESUME = NOWHERE, -2, -3, -4, -5
NOT_GUIDED = -1  # in place of a number of afterstates
_MOST_FORCED = 2**25  # in one step, over the cells. So even a winding corridor's step is short


class Views(NamedTuple):
    """What a batch shows, with a row for each yard. From `action_mask` on, these are `info`."""

    observations: Array
    rewards: Array
    terminated: Array
    truncated: Array
    action_mask: Array
    relocations: Array
    io_usage: Array
    distance: Array
    illegal_action: Array
    arrivals: Array
    departures: Array
    stalled: Array
    layout: Array
    cell_costs: Array  # with no columns, unless they are wanted


class Afterstates(NamedTuple):
    """Arrays with a row for each legal action, in order of yard and then of action."""

    yard: Array
    action: Array
    observation: Array
    cost: Array


class Outcomes(NamedTuple):
    """Arrays with a row for each event that can come next, in order of yard."""

    yard: Array
    event: Array
    probability: Array
    observation: Array
    cost: Array


def act(episode: Episode, shape: Shape, scratch: Scratch, events: Events, cell: int) -> float:
    """Take any action in an episode that is under way, and return its cost."""
    yard = episode.yard
    before = yard.relocations, yard.io_usage, yard.distance
    yard.illegal, yard.steps = not bits.has(yard.legal, shape, cell), yard.steps + 1
    if yard.illegal:
        yard.illegal_actions += 1
    else:
        rules.take(episode, shape, scratch, cell)
        rules.reveal(episode, shape, scratch, events)
    cost = illegal_cost(yard) if yard.illegal else weighted_cost(yard, *before)
    cost += rules.stall(episode, shape)
    rules.mark_actions(episode, shape, scratch)
    return cost


@inlined
def _charge(yard: Yard, scratch: Scratch, cell: int, cost: float, costs: Array) -> None:
    """Charge each retrieval's distance to its own cell, and the rest of the cost to this one."""
    for move in range(scratch.moved):
        distance = yard.terms.distance_cost * scratch.move_steps[move]
        costs[max(scratch.move_start[move], 0)] += distance
        cost -= distance
    costs[cell] += max(cost, 0.0)


def play(
    episode: Episode,
    shape: Shape,
    scratch: Scratch,
    events: Events,
    cell: int,
    most: int,
    owed: Array,
) -> int:
    """Take the action, unless it is NOWHERE, and any forced ones. Count the legal, up to `most`."""
    yard, taken = episode.yard, 0
    while True:
        if cell != NOWHERE:
            charged, scratch.moved = cell if yard.target == NOWHERE else yard.target, 0
            cost = act(episode, shape, scratch, events, cell)
            yard.cost += cost
            yard.owed += cost
            taken += not yard.illegal
            if len(owed):
                _charge(yard, scratch, charged, cost, owed)
        if not yard.terms.choices_only:
            return taken
        leave_out_parking(yard, shape)
        cell = only_legal(yard, shape)
        if cell == NOWHERE or taken >= most or yard.illegal or is_over(yard):
            return taken


def advance(
    episode: Episode, shape: Shape, scratch: Scratch, events: Events, action: int, owed: Array
) -> tuple[int, float]:
    """Make one step, or follow a code. Return the number of legal actions taken, and the reward.

    `owed` gathers the costs by cell. What a reset's forced actions cost joins the first step's.
    """
    yard, most = episode.yard, 0 if action in (SHOW, RESUME) else _MOST_FORCED // shape.cells
    if action >= 0:
        yard.elapsed, yard.illegal = yard.elapsed + 1, False
    if action == RESUME:
        scratch.moved = 0
        rules.carry_on(episode, shape, scratch, events)
        rules.mark_actions(episode, shape, scratch)
        yard.cost = yard.owed = weighted_cost(yard, 0, 0, 0)
        if len(owed):
            _charge(yard, scratch, 0, yard.owed, owed)
    while True:
        if action == BEGIN:
            scratch.moved = 0
            rules.begin(episode, shape, scratch, events)
            rules.mark_actions(episode, shape, scratch)
            yard.cost = weighted_cost(yard, 0, 0, 0)
            fill(owed, np.float32(0))
        cell = NOWHERE if is_over(yard) else max(action, NOWHERE)
        taken = play(episode, shape, scratch, events, cell, most, owed)
        if action != BEGIN or not is_over(yard):
            break
        most = taken - 1  # a reset can't end an episode, so begin again and leave the last action
    if yard.elapsed == 0:
        return taken, 0.0
    # The mask stays that of the decision, so that a critic can value it.
    yard.truncated |= 0 < yard.stop_after <= yard.events and yard.left > 0
    reward, yard.owed = 0.0 - yard.owed, 0.0
    return taken, reward


def step_one(
    episodes: Array,
    shapes: Array,
    scratches: Array,
    events: Events,
    owed: Array,
    action: int,
    shown: Array,
    mask: Array,
) -> tuple[int, float, bool, bool, tuple]:
    """Step the first yard. Numbers are returned, since more arrays would outlast its rules."""
    episode, shape, scratch = episodes[0], shapes[0], scratches[0]
    taken, reward = advance(episode, shape, scratch, events, action, owed[0])
    show(episode, shape, scratch, shown.reshape(len(shown), len(mask)), mask)
    yard = episode.yard
    totals = yard.relocations, yard.io_usage, yard.distance, yard.illegal
    counts = yard.arrivals, yard.departures, yard.stalled, yard.layout
    return taken, reward, yard.left == 0, yard.truncated, totals + counts


def step_all(
    episodes: Array,
    shapes: Array,
    scratches: Array,
    events: Events,
    owed: Array,
    sources: object,
    tickets: Array,
    actions: Array,
    views: Views,
    thread: int,
) -> None:
    """Step the yards that this thread gets tickets for, and write their rows of the views."""
    shape, scratch, index = shapes[0], scratches[thread], next_index(tickets, -1)
    shown = views.observations.reshape(len(episodes), -1, shape.cells)
    while index < len(episodes):
        episode, action = episodes[index], actions[index]
        if action == DRAW:
            rules.draw(episode, shape, scratch, sources)
            action = BEGIN
        if action != SKIP:
            yard = episode.yard
            views.rewards[index] += advance(episode, shape, scratch, events, action, owed[index])[1]
            show(episode, shape, scratch, shown[index], views.action_mask[index])
            views.terminated[index] = yard.left == 0
            views.truncated[index] = yard.truncated or 0 < yard.terms.most_steps <= yard.elapsed
            views.relocations[index], views.io_usage[index] = yard.relocations, yard.io_usage
            views.distance[index], views.illegal_action[index] = yard.distance, yard.illegal
            views.arrivals[index], views.departures[index] = yard.arrivals, yard.departures
            views.stalled[index], views.layout[index] = yard.stalled, yard.layout
            for cell in range(owed.shape[1] if yard.elapsed else 0):
                views.cell_costs[index, cell] += owed[index, cell]
                owed[index, cell] = 0
        index = next_index(tickets, index)


def draw_one(episodes: Array, shapes: Array, scratches: Array, sources: object, index: int) -> None:
    """Draw one yard's next episode, for Python to change before it begins."""
    rules.draw(episodes[index], shapes[0], scratches[0], sources)


def resume_all(
    episodes: Array, shapes: Array, scratches: Array, sources: object, chosen: Array, planes: Array
) -> None:
    """Put each chosen yard at its checked observation, or the only one, and draw its future."""
    shape, scratch = shapes[0], scratches[0]
    for place, index in enumerate(chosen):
        observation.restore(episodes[index], shape, scratch, planes[place % len(planes)])
        clear_totals(episodes[index].yard)
        rules.resume(episodes[index], shape, scratch, sources)


def expand_all(
    episodes: Array, shapes: Array, scratches: Array, given: Array, planes: Array
) -> int:
    """Write the planes of compact observations, and count them, up to any that is not sound."""
    episode, shape, scratch = episodes[0], shapes[0], scratches[0]
    written, mask = np.empty_like(given[0]), np.empty(shape.cells, np.int8)
    for index in range(len(given)):
        observable = observation.restore_compact(episode, shape, scratch, given[index])
        observation.observe_compact(episode, shape, scratch, written, mask)
        if not (observable and are_equal(given[index], written)):
            return index
        observation.observe(episode, shape, scratch, planes[index], mask)
    return len(given)


def compress_all(
    episodes: Array, shapes: Array, scratches: Array, planes: Array, out: Array
) -> None:
    """Write the compact form of sound observations."""
    mask = np.empty(shapes[0].cells, np.int8)
    for index in range(len(planes)):
        observation.restore(episodes[0], shapes[0], scratches[0], planes[index])
        observation.observe_compact(episodes[0], shapes[0], scratches[0], out[index], mask)


@inlined
def _allows_parking(shape: Shape, mask: Array) -> bool:
    allowed = False
    for cell in range(shape.cols):
        allowed |= mask[cell] > 0
    return allowed


def fault_of(
    episode: Episode, shape: Shape, scratch: Scratch, planes: Array, written: Array, mask: Array
) -> tuple[int, int]:
    """Put the episode at an observation, and return any fault's kind and plane."""
    fault, plane = check_values(shape, planes, observation.IO_ROW)
    if fault == SOUND:
        observation.restore(episode, shape, scratch, planes)
        fault = observation.find_fault(episode, shape, scratch)
    if fault != SOUND and fault != AFTERSTATE:
        return fault, plane
    if not _allows_parking(shape, planes[MASK]):
        leave_out_parking(episode.yard, shape)
    observation.observe(episode, shape, scratch, written, mask)
    differs, plane = compare_planes(planes, written)
    return (fault if differs == SOUND else differs), plane


def first_fault(
    episodes: Array,
    shapes: Array,
    scratches: Array,
    observations: Array,
    in_play: Array,
    allowed: int,
) -> tuple[int, int, int]:
    """Return any fault's index, kind and plane. The first episode is left at the last yard."""
    episode, shape, scratch = episodes[0], shapes[0], scratches[0]
    written, mask = np.empty_like(observations[0]), np.empty(shape.cells, np.int8)
    for index in range(len(observations)):
        planes = observations[index]  # iterating would hide that it is contiguous
        if len(in_play) > 0:
            in_play[index] = not allows_only_cell_0(planes[MASK])
            if not in_play[index]:
                continue
        fault, plane = fault_of(episode, shape, scratch, planes, written, mask)
        if fault != SOUND and fault != allowed:
            return index, fault, plane
    return 0, SOUND, 0


def write_choices(
    episodes: Array, shapes: Array, scratches: Array, planes: Array, masks: Array, forced: Array
) -> None:
    """Write the masks of `choices_only`, and flag the yards in which it would act by itself."""
    yard, shape, scratch = episodes[0].yard, shapes[0], scratches[0]
    for index in range(len(planes)):
        observation.restore(episodes[0], shape, scratch, planes[index])
        leave_out_parking(yard, shape)
        write_mask(yard, shape, scratch, masks[index])
        forced[index] = bits.size(yard.legal, shape) == 1 and not yard.terms.free


def settle(
    episode: Episode, shape: Shape, scratch: Scratch, waits: bool, choices_only: bool
) -> None:
    """Mark a restored yard's actions, none if it waits for an event, and take any forced ones."""
    yard = episode.yard
    while not waits:
        rules.mark_actions(episode, shape, scratch)
        if choices_only:
            leave_out_parking(yard, shape)
        if not choices_only or only_legal(yard, shape) == NOWHERE:
            return
        rules.take(episode, shape, scratch, only_legal(yard, shape))
        waits = rules.stop_short(episode)
    bits.clear(yard.legal, shape)


def list_afterstates(
    episodes: Array,
    shapes: Array,
    scratches: Array,
    observations: Array,
    choices_only: bool,
    weights: tuple[float, float, float],
    rows: Afterstates,
) -> tuple[int, int, int]:
    """Fill the rows, and return how many. On a fault it returns what `first_fault` does."""
    episode, shape, scratch, count = episodes[0], shapes[0], scratches[0], 0
    written, mask = np.empty_like(observations[0]), np.empty(shape.cells, np.int8)
    yard, legal, terms = episode.yard, np.empty(shape.cells, np.int8), episode.yard.terms
    terms.relocation_cost, terms.io_cost, terms.distance_cost = weights
    for index in range(len(observations)):
        fault, plane = fault_of(episode, shape, scratch, observations[index], written, mask)
        if fault in (FINISHED, AFTERSTATE):
            continue
        if fault != SOUND:
            return index, fault, plane
        if choices_only and terms.free:
            return NOT_GUIDED, SOUND, 0
        if choices_only:
            leave_out_parking(yard, shape)
        write_mask(yard, shape, scratch, legal)
        first = count
        for cell in range(shape.cells):
            if not legal[cell]:
                continue
            if count > first:
                observation.restore(episode, shape, scratch, observations[index])
            before = yard.relocations, yard.io_usage, yard.distance
            rules.take(episode, shape, scratch, cell)
            settle(episode, shape, scratch, rules.stop_short(episode), choices_only)
            show(episode, shape, scratch, rows.observation[count], mask)
            rows.yard[count], rows.action[count] = index, cell
            rows.cost[count] = weighted_cost(yard, *before)
            count += 1
    return count, SOUND, 0


def list_outcomes(
    episodes: Array,
    shapes: Array,
    scratches: Array,
    observations: Array,
    choices_only: bool,
    weights: tuple[float, float, float],
    rows: Outcomes,
) -> tuple[int, int, int]:
    """Count the rows, and fill as many as there is room for. It returns as `list_afterstates`."""
    episode, shape, scratch, count = episodes[0], shapes[0], scratches[0], 0
    written, mask = np.empty_like(observations[0]), np.empty(shape.cells, np.int8)
    yard, listed, terms = episode.yard, np.empty(shape.cells, np.int64), episode.yard.terms
    terms.relocation_cost, terms.io_cost, terms.distance_cost = weights
    for index in range(len(observations)):
        fault, plane = fault_of(episode, shape, scratch, observations[index], written, mask)
        if fault in (SOUND, FINISHED):
            continue
        if fault != AFTERSTATE:
            return index, fault, plane
        if choices_only and terms.free:
            return NOT_GUIDED, SOUND, 0
        number = rules.list_outcomes(episode, shape, scratch, listed)
        for row in range(count, min(count + number, len(rows.yard))):
            if row > count:
                observation.restore(episode, shape, scratch, observations[index])
            before, event = (yard.relocations, yard.io_usage, yard.distance), listed[row - count]
            waits = rules.happen(episode, shape, scratch, event)
            settle(episode, shape, scratch, waits, choices_only)
            show(episode, shape, scratch, rows.observation[row], mask)
            rows.yard[row], rows.event[row], rows.probability[row] = index, event, 1 / number
            rows.cost[row] = weighted_cost(yard, *before)
        count += number
    return count, SOUND, 0


def write_masks(episodes: Array, shapes: Array, scratches: Array, masks: Array) -> None:
    """Write every yard's legal actions."""
    for index in range(len(episodes)):
        write_mask(episodes[index].yard, shapes[0], scratches[0], masks[index])


def move_to_legal(episodes: Array, shapes: Array, actions: Array) -> None:
    """Replace each yard's action by the nearest legal one."""
    for index in range(len(episodes)):
        actions[index] = nearest_legal(episodes[index].yard, shapes[0], actions[index])


class _Spares(threading.local):
    def __init__(self, dtype: np.dtype) -> None:
        self.of_shape = functools.lru_cache(16)(
            lambda height, cols: (np.zeros(2, dtype), *new_workspace(height - 1, cols))
        )


class Loops:
    """One task's copies of the loops. Each is compiled when it is first called."""

    def __init__(self, rules: ModuleType, observation: ModuleType) -> None:
        show = by_kind(-2, floats=observation.observe, whole=observation.observe_compact)
        parts = {"rules": rules, "observation": observation, "show": show}

        def copy(loop: Function, compiler: Callable = entry) -> Function:
            function = FunctionType(loop.__code__, globals() | parts)
            function.__qualname__ += rules.__name__.split(".")[-2]  # it names the cache's files
            return compiler(function)

        for inner in act, play, advance, fault_of, settle:
            parts[inner.__name__] = copy(inner, kernel)
        self.step_one, self.step_all = copy(step_one), copy(step_all)
        self.draw_one, self.resume_all = copy(draw_one), copy(resume_all)
        self.expand_all, self.compress_all = copy(expand_all), copy(compress_all)
        self.first_fault, self.list_afterstates = copy(first_fault), copy(list_afterstates)
        self.write_masks, self.write_choices = copy(write_masks), copy(write_choices)
        self.move_to_legal, self.list_outcomes = copy(move_to_legal), copy(list_outcomes)
        self.episode, self.position = rules.EPISODE, observation.position
        self._spares = _Spares(rules.EPISODE)

    def spares(self, observations: Array) -> tuple[Array, Array, Array]:
        """Get this thread's two spare episodes, and their workspace, for such observations."""
        return self._spares.of_shape(*observations.shape[-2:])
