"""The kernels' masks against the plain rules, in positions that play would seldom reach."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_flow import FlowRules
from plain_rules import Rules, moved, parked
from support import SEEDS

from rstormr_env._flow.rules import mark_actions
from rstormr_env._flow.traffic import EPISODE
from rstormr_env._retrieval import GameTree, Node
from rstormr_env._rules import FAR, NOWHERE, bits, move, new_workspace, retrieve, steps_out, survey
from rstormr_env._support import entry


def kernel_legal(tree, loads, target, lifted):
    cols = tree.cols
    grid = tuple(loads.get(divmod(cell, cols), 0) for cell in range(tree.cells))
    target, lifted = (-1 if cell is None else cell[0] * cols + cell[1] for cell in (target, lifted))
    return {divmod(cell, cols) for cell in tree.legal(Node(grid, target, lifted, (0,) * cols))}


def assert_agrees(tree, rules, loads, target):
    lifts = rules.legal(loads, target, None, free=False)
    assert kernel_legal(tree, loads, target, None) == lifts
    for lifted in lifts - {target}:
        assert kernel_legal(tree, loads, target, lifted) == rules.legal(
            loads, target, lifted, False
        )


@pytest.mark.parametrize("cols", [3, pytest.param(4, marks=[pytest.mark.slow, pytest.mark.long])])
def test_every_occupancy(cols):
    tree, rules = GameTree(3, cols), Rules(3, cols)
    for taken in itertools.product((False, True), repeat=4 * cols):
        cells = list(itertools.compress(rules.cells, taken))
        loads = {cell: label for label, cell in enumerate(cells, 1)}
        for target in [cell for cell in cells if cell[0] > 0] + [None] * parked(loads):
            assert_agrees(tree, rules, loads, target)


@settings(max_examples=150)
@given(SEEDS, st.sampled_from([(4, 4), (5, 5), (4, 6), (2, 64)]), st.floats(0.55, 0.95))
def test_random_occupancies_of_larger_yards(seed, shape, density):
    rng, rules = np.random.default_rng(seed), Rules(*shape)
    # On the widest yard only the last columns vary: they share the word's sign bit.
    near = [cell for cell in rules.cells if cell[1] >= shape[1] - 6]
    cells = [cell for cell in near if rng.random() < (density if cell[0] else 0.25)]
    cells += [cell for cell in rules.cells if cell not in near and cell[0] > 0]
    loads = {cell: label for label, cell in enumerate(cells, 1)}
    for target in [cell for cell in near if cell in loads][-2:] + [None] * parked(loads):
        if target is None or target[0] > 0:
            assert_agrees(GameTree(*shape), rules, loads, target)


@entry
def look(episodes, shapes, scratches, grid, arriving, target, lifted):
    episode, shape, yard = episodes[0], shapes[0], episodes[0].yard
    for cell in range(shape.cells):
        yard.grid[cell] = grid[cell]
    survey(yard, shape, scratches[0])
    yard.left, yard.target, yard.lifted, episode.arriving = 1, target, lifted, arriving
    mark_actions(episode, shape, scratches[0])
    return [cell for cell in range(shape.cells) if bits.has(yard.legal, shape, cell)]


@pytest.mark.parametrize(
    ("rows", "cols"), [(1, 3), (2, 3), (3, 3), (2, 5), pytest.param(3, 4, marks=pytest.mark.slow)]
)
def test_flows_masks_in_every_position_of_a_small_yard(rows, cols):
    rules, state = FlowRules(rows, cols), (np.zeros(1, EPISODE), *new_workspace(rows, cols))
    seen = set()

    def compare(loads, arriving=False, target=None, lifted=None):
        grid = np.array([cell in loads for cell in rules.cells], np.int16)
        marks = (NOWHERE if cell is None else cell[0] * cols + cell[1] for cell in (target, lifted))
        wanted = rules.actions(loads, arriving, target, lifted)
        assert {divmod(cell, cols) for cell in look(*state, grid, int(arriving), *marks)} == wanted
        assert wanted
        return wanted

    def dig(loads, target):
        if target is not None and rules.steps_out(loads, target) is not None:
            loads, target = {cell: 1 for cell in loads if cell != target}, None
        if (target is None and not parked(loads)) or (key := (frozenset(loads), target)) in seen:
            return
        seen.add(key)
        for lifted in compare(loads, target=target):
            for place in compare(loads, target=target, lifted=lifted):
                dig(moved(loads, lifted, place), target)

    for taken in itertools.product([0, 1], repeat=rows * cols):
        loads = dict.fromkeys(itertools.compress(rules.cells[cols:], taken), 1)
        if not rules.cuts_off(loads):
            if not all(taken):
                compare(loads, arriving=True)
            for target in loads:
                dig(loads, target)
    assert len(seen) >= 10 * (rows - 1)


@entry
def count_positions(episodes, shapes, scratches):
    """Visit every position that play can reach. Returns how many there are, and how many are stuck.

    A position is a word of occupied cells. One with nothing parked is a root, so a search
    that comes to such a one stops there.
    """
    episode, shape, scratch = episodes[0], shapes[0], scratches[0]
    yard, cols, visited, stuck = episode.yard, shape.cols, 0, 0
    for root in range(0, 1 << shape.cells, 1 << cols):
        reach, before = (1 << cols) - 1, 0
        first_column = ((1 << shape.cells) - 1) // reach
        while reach != before:
            before = reach
            sideways = ((reach << 1) & ~first_column) | ((reach & ~first_column) >> 1)
            reach |= (
                (sideways | (reach << cols) | (reach >> cols)) & ~root & ((1 << shape.cells) - 1)
            )
        if reach | root != (1 << shape.cells) - 1:
            continue
        sideways = ((reach << 1) & ~first_column) | ((reach & ~first_column) >> 1)
        blocked = root & ~(sideways | (reach << cols) | (reach >> cols))
        stack = []  # with a comprehension here, Numba drops the writes to `yard.grid` as dead code
        for cell in range(cols, shape.cells):
            if blocked >> cell & 1:
                stack.append((root, cell))
        seen = set(stack)
        while stack:
            loads, target = stack.pop()
            for cell in range(shape.cells):
                yard.grid[cell] = loads >> cell & 1
            survey(yard, shape, scratch)
            yard.target, yard.lifted, visited = target, NOWHERE, visited + 1
            if target != NOWHERE and steps_out(yard, shape, target) < FAR:
                retrieve(yard, shape, scratch, steps_out(yard, shape, target))
                loads, target = loads ^ (1 << target), NOWHERE
            mark_actions(episode, shape, scratch)
            lifts = 0
            for row in range(shape.height):
                lifts |= yard.legal[row] << (row * cols)
            stuck += lifts == 0
            for lifted in range(shape.cells):
                if lifts >> lifted & 1:
                    move(yard, shape, scratch, lifted)
                    mark_actions(episode, shape, scratch)
                    yard.lifted = NOWHERE
                    stuck += bits.size(yard.legal, shape) == 0
                    for place in range(shape.cells):
                        after = loads ^ (1 << lifted) ^ (1 << place), target
                        is_root = after[0] & ((1 << cols) - 1) == 0
                        if bits.has(yard.legal, shape, place) and not is_root and after not in seen:
                            seen.add(after)
                            stack.append(after)
    return visited, stuck


@pytest.mark.slow
def test_no_position_up_to_5x5_is_a_dead_end_or_has_a_lift_without_a_place():
    for rows, cols in [(2, 3), (3, 3), (2, 4), (3, 4), (4, 4), (2, 5), (3, 5), (4, 5), (5, 5)]:
        visited, stuck = count_positions(np.zeros(1, EPISODE), *new_workspace(rows, cols))
        assert stuck == 0
        assert visited > 2 ** (rows * cols - 2)
