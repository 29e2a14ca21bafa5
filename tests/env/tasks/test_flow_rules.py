"""Flow's kernels against its rules in plain Python, and against the released tasks."""

import itertools

import numpy as np
import pytest
from plain_flow import Flow, FlowRules
from plain_rules import moved, parked
from support import play

from rstormr_baselines import RandomLegal
from rstormr_env import (
    FLOW_PLANES,
    RStoRMREnv,
    RStoRMRFlowEnv,
    RStoRMRStorageEnv,
    check_record,
    decode,
    sample_requests,
)
from rstormr_env._rules import FAR, NOWHERE, bits, move, new_workspace, retrieve, steps_out, survey
from rstormr_env._support import entry
from rstormr_env._tasks.flow.rules import EPISODE, mark_actions
from rstormr_eval._playing import instance_of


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
def test_the_masks_of_every_position_of_a_small_yard(rows, cols):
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
@pytest.mark.long
def test_no_position_up_to_5x5_is_a_dead_end_or_has_a_lift_without_a_place():
    for rows, cols in [(2, 3), (3, 3), (2, 4), (3, 4), (4, 4), (2, 5), (3, 5), (4, 5), (5, 5)]:
        visited, stuck = count_positions(np.zeros(1, EPISODE), *new_workspace(rows, cols))
        assert stuck == 0
        assert visited > 2 ** (rows * cols - 2)


YARDS = [
    (4, 4, 16, 5),
    (5, 6, 27, 1),
    (6, 6, 36, 20),
    (7, 8, 45, 9),
    (3, 33, 90, 40),
    (2, 64, 128, 70),
]


@pytest.mark.bounds
@pytest.mark.parametrize(("rows", "cols", "loads", "wave"), YARDS)
def test_random_play_follows_the_plain_rules(rows, cols, loads, wave):
    weights = {"relocation_cost": 2, "io_cost": 3, "distance_cost": 0.25}
    env = RStoRMRFlowEnv(rows, cols, loads=loads, wave=wave, horizon=loads + 30, **weights)
    events, policy = instance_of(env, 5)["events"], RandomLegal(0)
    (observation, info), plain, total, over = env.reset(seed=5), Flow(rows, cols, events), 0, False
    for step in itertools.count():
        position = decode(observation)
        labels = {cell: label for cell, label in np.ndenumerate(position.grid) if label}
        assert labels == plain.labels()
        if cols < 10 or step % 16 == 0:
            assert {divmod(cell, cols) for cell in position.mask.nonzero()[0]} == plain.actions()
        action = int(policy.predict(observation)[0])
        observation, reward, _, over, info = env.step(action)
        plain.step(divmod(action, cols))
        total += reward
        assert plain.info.items() <= info.items()
        if over:
            break
    assert info["relocations"] > 0
    assert -total == 2 * info["relocations"] + 3 * info["io_usage"] + info["distance"] / 4
    assert env.record()["events"] == events
    check_record(env.record())


@pytest.mark.parametrize("seed", range(3))
def test_a_single_wave_costs_what_the_same_moves_cost_in_the_released_tasks(seed):
    arrivals = (np.random.default_rng(seed).permutation(25) + 1).tolist()
    requests = sample_requests(25, 8, seed=seed).tolist()
    events = [
        sum(other <= load for other in arrivals[: at + 1]) for at, load in enumerate(arrivals)
    ]
    events += [-sum(other <= load for other in requests[at:]) for at, load in enumerate(requests)]
    flow, policy, actions = RStoRMRFlowEnv(5, 5, 8, loads=25), RandomLegal(seed), []

    class Noting:
        def predict(self, observation):
            actions.append(int(policy.predict(observation)[0]))
            return actions[-1], None

    total, terminated, info = play(flow, Noting(), options={"events": events})
    storage, retrieval = RStoRMRStorageEnv(5, 5, 8), RStoRMREnv(5, 5, 8)
    storage.reset(options={"arrivals": arrivals, "requests": requests})
    assert not any(storage.step(action)[-1]["illegal_action"] for action in actions[:25])
    retrieval.reset(
        options={key: storage.record()[key] for key in ("arrivals", "arrangement", "requests")}
    )
    steps = [retrieval.step(action) for action in actions[25:]]
    assert terminated
    assert steps[-1][2]
    assert total == sum(step[1] for step in steps) < 0
    assert all(
        steps[-1][-1][name] == info[name] for name in ("relocations", "io_usage", "distance")
    )


def plain_planes(position):
    """The planes that follow from the others, by their descriptions in `FLOW_PLANE_MEANINGS`."""
    grid, span = position.grid, 2 * (position.k + 1)
    rules, lifted = FlowRules(len(grid) - 1, grid.shape[1]), position.lifted
    held = position.arriving or (0 if lifted is None else grid.flat[lifted])
    shut = {cell for cell in rules.cells if grid[cell] and cell[0] > 0}
    shut -= set() if lifted is None else {divmod(lifted, rules.cols)}
    sides = {cell: len(set(rules.around(cell)) - shut) for cell in rules.cells}

    def after(one, other):
        return np.clip(0.5 + (one - other) / (2 * span), 0, 1)

    planes = {}
    for cell in rules.cells:
        label, near = grid[cell], shut.intersection(rules.around(cell))
        first = min((grid[other] for other in near), default=FAR)
        covered = [grid[other] for other in near if sides[other] == 1 and cell not in shut]
        values = {
            "depth": cell[0] / rules.rows,
            "fill": np.count_nonzero(grid) / grid[1:].size,
            "held_due": held and span / (span + held),
            "due": label and span / (span + label),
            "after_neighbours": label and after(label, first),
            "after_held": label and held and after(label, held),
            "blockers": min(4, rules.blockers(shut, cell)) / 4,
            "open_sides": sides[cell] / 4,
            "covers": len(covered) / 4,
            "covers_earlier": sum(1 - (held and after(other, held)) for other in covered) / 4,
            "held_after_neighbours": cell not in shut and held and after(held, first),
        }
        for name, value in values.items():
            planes.setdefault(name, np.zeros(grid.shape))[cell] = value
    return planes


@pytest.mark.parametrize(("rows", "cols"), [(1, 3), (6, 7)])
def test_the_planes_are_as_described(rows, cols):
    seen = []
    env = RStoRMRFlowEnv(rows, cols, loads=rows * cols, horizon=2 * rows * cols)
    play(env, RandomLegal(0), lambda observation, info: seen.append(observation), seed=0)
    for observation in seen[:: len(seen) // 40 + 1]:
        for name, plane in plain_planes(decode(observation)).items():
            np.testing.assert_allclose(
                observation[FLOW_PLANES.index(name)], plane, 0, 1e-6, err_msg=name
            )
