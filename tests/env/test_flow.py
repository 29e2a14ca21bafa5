"""Flow: how an episode begins and ends, and its rules against their statement in plain Python."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest
from plain_flow import Flow, FlowRules
from support import episode_events, play, positions

from rstormr_baselines import Aisles, RandomLegal
from rstormr_env import FLOW_PLANES, RStoRMRFlowEnv, RStoRMRFlowVectorEnv, check_record, decode


def test_the_defaults():
    env = gym.make("RStoRMR-Flow-v0").unwrapped
    assert (env.loads, env.wave, env.k, env.horizon, env.traffic) == (73, 18, 9, 438, "waves")
    assert RStoRMRFlowEnv(10, 10).loads == 90
    assert RStoRMRFlowEnv(1, 3).wave == 1


def test_waves_fill_the_yard_and_then_take_turns():
    listed = np.array(episode_events(RStoRMRFlowEnv(k=4, loads=20, wave=6, horizon=5_000)))
    runs = [len(list(run)) for _, run in itertools.groupby(np.sign(listed))]
    assert runs == [20] + [6] * (2 * 830 + 1)
    shares = np.bincount(-listed[listed < 0])[1:] / (listed < 0).sum()
    np.testing.assert_allclose(shares, [0.2] * 5, atol=0.02)
    last_arrivals = listed[20:][11::12]
    assert set(last_arrivals) == set(range(1, 21))
    assert last_arrivals.mean() == pytest.approx(10.5, abs=0.6)


def test_traffic_never_depends_on_the_policy_even_after_a_stall():
    def second_episode(first_policy):
        env = RStoRMRFlowEnv(4, 4)
        observation, over = env.reset(seed=3)[0], False
        while not over:
            observation, _, *ends, _ = env.step(first_policy(observation))
            over = any(ends)
        play(env, RandomLegal(0))
        return env.record()["events"]

    assert second_episode(lambda _: 0) == second_episode(lambda seen: Aisles().predict(seen)[0])


def test_the_horizon_truncates_on_an_arrival_that_a_learner_can_bootstrap_from():
    env, policy = RStoRMRFlowEnv(3, 3, loads=4, wave=4, horizon=8), Aisles()
    observation = env.reset(seed=0)[0]
    while not (step := env.step(policy.predict(observation)[0]))[3]:
        observation = step[0]
    last, _, terminated, _, info = step
    assert (terminated, info["stalled"]) == (False, False)
    assert (info["arrivals"], info["departures"]) == (8, 8)
    assert (decode(last).arriving, decode(last).mask.sum()) == (1, 9)
    assert np.array_equal(env.step(policy.predict(last)[0])[0], last)


def test_a_stall_terminates_and_pays_for_every_load_present_or_to_come():
    env = RStoRMRFlowEnv(3, 3, horizon=20)
    env.reset(seed=0)
    env.step(9)
    steps = [env.step(0) for _ in range(8 * 4)]
    assert [step[1] for step in steps] == [-1] * 31 + [-1 - 20 * 2 * 2 * 2]
    assert (
        [step[2] for step in steps]
        == [step[4]["stalled"] for step in steps]
        == [False] * 31 + [True]
    )
    assert not steps[-1][3]
    check_record(env.record())


def test_given_events_ignore_the_horizon_and_a_function_keeps_it():
    listed = [1, -1] * 20 + [1, 1]
    env = RStoRMRFlowEnv(3, 3, horizon=9, traffic=lambda loads, horizon, rng: listed)
    _, terminated, info = play(env, Aisles(), options={"events": listed})
    assert (terminated, info["arrivals"], info["departures"]) == (True, 22, 20)
    _, terminated, info = play(env, Aisles(), seed=0)
    assert (terminated, info["arrivals"], info["departures"]) == (False, 9, 9)


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ([], "events is empty"),
        ([-1], r"events\[0\] is -1, when the yard holds 0 .* an arrival from \+1 to \+1$"),
        ([1, 3], r"events\[1\] is \+3"),
        ([1, 0], r"events\[1\] is \+0"),
        ([1, 1, 1], "holds 2 of at most 2 loads; it must be a request from -1 to -2"),
        ([1, -(2**63)], r"events\[1\]"),
        ([1.0], "whole numbers"),
        (range(1, 2_000_002), "the limit is 2,000,000"),
    ],
)
def test_impossible_events_are_refused(listed, message):
    with pytest.raises(ValueError, match=message):
        RStoRMRFlowEnv(loads=2).reset(options={"events": listed})


def test_a_wave_and_a_horizon_follow_loads_unless_they_were_given():
    envs = RStoRMRFlowVectorEnv(2, horizon=100)
    envs.reset(seed=0)
    envs = copy.deepcopy(envs)
    envs.set_attr("loads", 8)
    assert (envs.wave, envs.horizon) == (2, 100)
    assert decode(envs.step(np.array([81, 81]))[0][0]).loads == 73
    envs.set_attr("wave", 3)
    envs.set_attr("loads", 40)
    position = decode(envs.reset()[0][0])
    assert (position.loads, position.wave) == (40, 3)


@pytest.mark.bounds
def test_each_yard_keeps_its_own_list_while_the_traffic_changes():
    def ragged(loads, horizon, rng):
        return [1, 1, -2, -1] * rng.integers(1, 9)

    arguments = {"rows": 3, "cols": 3, "horizon": 30, "traffic": ragged}
    native, singles = (
        gym.make_vec("RStoRMR-Flow-v0", 4, mode, **arguments)
        for mode in ("vector_entry_point", "sync")
    )
    observations = native.reset(seed=0)[0]
    singles.reset(seed=0)
    for traffic in [ragged, "landings", ragged, "waves", "landings-later", "landings", ragged]:
        for envs in (native, singles):
            envs.set_attr("traffic", traffic)
        for _ in range(45):
            actions = Aisles().predict(observations)[0]
            observations = (step := native.step(actions))[0]
            np.testing.assert_equal(step, singles.step(actions))


def test_a_reset_to_an_observation_goes_on_with_its_wave():
    env = RStoRMRFlowEnv(4, 5, loads=19, wave=6)
    for observation in positions(env)[19:70:6]:
        position = decode(observation)
        later = map(decode, positions(env, Aisles(), options={"observation": observation}))
        stores = [np.count_nonzero(now.grid) for now in later if now.arriving]
        first = np.count_nonzero(position.grid) if position.arriving else 13
        assert stores == [13 + (first - 13 + store) % 6 for store in range(114)]


def flow_record(events, *moves):
    listed = [{"kind": kind, "load": load, "path": path} for kind, load, path in moves]
    totals = {"relocations": 0, "io_usage": 0, "distance": sum(len(move[2]) - 1 for move in moves)}
    yard = {"format": 2, "task": "flow", "rows": 2, "cols": 3}
    return yard | {"events": events, "moves": listed} | totals


def test_a_record_numbers_loads_as_they_arrive_and_keeps_flows_rule():
    stores = ("store", 1, [[0, 1], [1, 1], [2, 1]]), ("store", 2, [[0, 2], [1, 2], [2, 2]])
    leaves = "retrieve", 2, [[2, 2], [1, 2], [0, 2]]
    check_record(flow_record([1, 1, -1], *stores, leaves))
    with pytest.raises(ValueError, match="load 2 is retrieved, but it is not the requested one"):
        check_record(flow_record([1, 2, -1], *stores, leaves))
    with pytest.raises(ValueError, match=r"move 2 of 2 .* cuts the empty cell \[2, 0\] off"):
        check_record(flow_record([1, 1], stores[0], ("store", 2, [[0, 0], [1, 0]])))
    with pytest.raises(ValueError, match=r"events\[1\] is -2"):
        check_record(flow_record([1, -2]))


YARDS = [(4, 4, 16, 5), (5, 6, 27, 1), (6, 6, 36, 20), (7, 8, 45, 9)]
YARDS += [(3, 33, 90, 40), (2, 64, 128, 70)]  # their rows reach past 32 bits, and to the last


@pytest.mark.bounds
@pytest.mark.parametrize(("rows", "cols", "loads", "wave"), YARDS)
def test_random_play_follows_the_plain_rules(rows, cols, loads, wave):
    weights = {"relocation_cost": 2, "io_cost": 3, "distance_cost": 0.25}
    env = RStoRMRFlowEnv(rows, cols, loads=loads, wave=wave, horizon=loads + 30, **weights)
    events, policy = episode_events(env, 5), RandomLegal(0)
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


def plain_planes(position):
    """The planes that follow from the others, by their descriptions."""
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
        first = min((grid[other] for other in near), default=np.inf)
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
    seen = positions(RStoRMRFlowEnv(rows, cols, loads=rows * cols, horizon=2 * rows * cols))

    for observation in seen[:: len(seen) // 40 + 1]:
        for name, plane in plain_planes(decode(observation)).items():
            np.testing.assert_allclose(
                observation[FLOW_PLANES.index(name)], plane, 0, 1e-6, err_msg=name
            )
