"""The cells that `Layout.aisles` keeps clear."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_layout import Floor
from scipy.sparse.csgraph import shortest_path
from support import SEEDS, drawn_anew, play

from rstormr_baselines import Aisles, FewestBlockers, MinMax
from rstormr_env import LAYOUTS, Layout, random_layouts


def blockers(layout, aisles):
    """Those of a full yard, or None if an aisle is cut off."""
    floor = Floor(str(layout))
    loads = set(floor.storage) - {divmod(cell, layout.shape[1]) for cell in aisles}
    return None if floor.cuts_off(loads) else sum(floor.blockers(loads, one) for one in loads)


@pytest.mark.bounds
@pytest.mark.parametrize("spare", [0, 1, 3, 4, 15])
def test_the_aisles_of_a_small_layout_are_the_best(spare):
    layout = Layout("....#\n.#...\n.....\n...##\n=####")
    aisles = layout.aisles(16 - spare).tolist()
    every = itertools.combinations(np.flatnonzero(layout.storage).tolist(), spare)
    fewest = min(count for one in every if (count := blockers(layout, one)) is not None)
    assert (len(aisles), sorted(set(aisles)), blockers(layout, aisles)) == (spare, aisles, fewest)
    padded = Layout.from_arrays(*(np.pad(one, (0, 2)) for one in (layout.storage, layout.io)))
    assert np.array_equal(np.divmod(padded.aisles(16 - spare), 7), np.divmod(aisles, 5))


def test_the_aisles_of_the_square_beat_straight_ones():
    square = LAYOUTS["square"]
    straight = [9 * row + col for row in range(1, 9) for col in (2, 6)]
    assert blockers(square, square.aisles(65).tolist()) <= blockers(square, straight)
    with pytest.raises(ValueError, match="loads must be a whole number, from 1 to 81"):
        square.aisles(82)


def fewest_blockers(layout, spare):
    """A load has a blocker for each distance within which there is no aisle and no way out."""
    from ortools.sat.python import cp_model

    cells, model = np.argwhere(layout.storage), cp_model.CpModel()
    touch = abs(cells[:, None] - cells).sum(2) == 1
    on_rim = (abs(cells[:, None] - np.argwhere(layout.io)).sum(2) == 1).any(1)
    steps, far = shortest_path(touch), []
    clear = np.array([model.new_bool_var("") for _ in cells])
    level = [model.new_int_var(0, spare, "") for _ in cells]
    model.add(sum(clear) == spare)
    for cell in np.flatnonzero(~on_rim):
        parents = {other: model.new_bool_var("") for other in np.flatnonzero(touch[cell])}
        model.add_bool_or([~clear[cell], *parents.values()])
        for other, is_parent in parents.items():
            model.add_implication(is_parent, clear[other])
            model.add(level[other] < level[cell]).only_enforce_if(is_parent)
        for distance in range(1, int(steps[cell, on_rim].min()) + 1):
            far.append(model.new_bool_var(""))
            model.add_bool_or([far[-1], *clear[steps[cell] <= distance]])
    model.minimize(sum(far))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    assert solver.solve(model) == cp_model.OPTIMAL
    return round(solver.objective_value)


def test_the_aisles_of_small_layouts_leave_as_few_blockers_as_a_solver_proves():
    layouts = [one for one in random_layouts(200, 5, 8, 8) if one.storage.sum() <= 30][:60]
    excess = []
    for number, layout in enumerate(layouts):
        spare = 2 + number % 5
        aisles = layout.aisles(layout.storage.sum() - spare).tolist()
        excess.append(blockers(layout, aisles) - fewest_blockers(layout, spare))
    assert (len(excess), min(excess)) == (60, 0)
    assert excess.count(0) >= 57


@settings(max_examples=30)
@given(SEEDS, st.integers(0, 7), st.booleans(), st.sampled_from([0.5, 0.8, 0.9]))
def test_the_aisles_are_the_same_however_the_map_is_drawn(seed, turn, outside, fill):
    [layout] = random_layouts(1, seed, 9, 9)
    loads, (other, _) = int(fill * layout.storage.sum()), drawn_anew(layout, turn, outside)
    marked = []
    for own in (layout, other):  # the same up to its symmetries, so take all eight of each
        cells = own.storage.astype(int)
        cells.flat[own.aisles(loads)] = 2
        cells = cells[np.ix_(*(range(at.min(), at.max() + 1) for at in cells.nonzero()))]
        marked.append(
            {str(np.rot90(side, n).tolist()) for side in (cells, cells.T) for n in range(4)}
        )
    assert marked[0] == marked[1]
    assert blockers(other, other.aisles(loads).tolist()) == blockers(
        layout, layout.aisles(loads).tolist()
    )


@settings(max_examples=20)
@given(SEEDS, st.integers(0, 7), st.booleans(), st.sampled_from([0.8, 1]))
def test_the_rules_cost_the_same_however_the_map_is_drawn(seed, turn, outside, fill):
    [layout] = random_layouts(1, seed, 8, 8)
    drawings = layout, drawn_anew(layout, turn, outside)[0]
    envs = [gym.make("RStoRMR-Layout-v0", layout=one, fill=fill, horizon=80) for one in drawings]
    for rule in (MinMax(), FewestBlockers(), Aisles()):
        assert len({play(env, rule, seed=seed)[0] for env in envs}) == 1
