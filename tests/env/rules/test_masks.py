"""The kernels' masks against the plain rules' literal search."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_rules import Rules, parked
from support import SEEDS, plane, play, yards

from rstormr_baselines import BaseR, RandomLegal
from rstormr_env._tasks.retrieval import GameTree, Node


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


def drawn(*lines):
    marks = {(r, c): mark for r, line in enumerate(lines) for c, mark in enumerate(line)}
    cells = [cell for cell, mark in marks.items() if mark != "."]
    named = {mark: cell for cell, mark in marks.items()}
    loads = {cell: label for label, cell in enumerate(cells, 1)}
    return GameTree(3, 3), loads, named.get("T"), named["L"]


def test_a_walled_in_parked_load_cannot_return_first():
    tree, loads, _, _ = drawn(".#L", ".##", ".##", ".##")
    assert kernel_legal(tree, loads, None, None) == {(0, 1)}


def test_a_blocker_with_nowhere_to_go_cannot_be_lifted():
    tree, loads, target, stuck = drawn(".#.", ".##", ".#.", "LT#")
    legal = kernel_legal(tree, loads, target, None)
    assert legal
    assert stuck not in legal


def test_parking_may_not_cut_off_the_next_blocker():
    tree, loads, target, lifted = drawn("...", "L##", "###", "T##")
    assert kernel_legal(tree, loads, target, lifted) == {(0, 2)}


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


@settings(max_examples=60)
@given(yards(most=5), SEEDS, st.sampled_from(["guided", "free"]), st.booleans())
def test_masks_in_play(yard, seed, moves, parks):
    rules = Rules(yard["rows"], yard["cols"])

    def watch(observation, info):
        def marked(name):
            return [tuple(cell) for cell in np.argwhere(plane(observation, name)).tolist()]

        target, lifted = ([*marked(name), None][0] for name in ("target", "lifted"))
        loads = dict.fromkeys(marked("occupied"), 1)
        assert set(marked("mask")) == rules.legal(loads, target, lifted, moves == "free")
        assert info["action_mask"].tolist() == plane(observation, "mask").ravel().tolist()

    policy = BaseR() if parks else RandomLegal(seed)
    play(gym.make("RStoRMR-v0", moves=moves, **yard), policy, watch, seed=seed)
