"""How a flow episode begins and ends, and where its traffic comes from."""

import copy
import datetime
import itertools
import warnings

import gymnasium as gym
import numpy as np
import pytest
from support import play

from rstormr_agents import make_vec_env
from rstormr_baselines import Aisles, RandomLegal
from rstormr_env import (
    FLOW_PLANES,
    History,
    RStoRMRFlowEnv,
    RStoRMRFlowVectorEnv,
    check_record,
    decode,
    expand,
)
from rstormr_env._requests import (
    numbered,
)
from rstormr_eval._playing import instance_of


def events(seed=0, **arguments):
    return instance_of(RStoRMRFlowEnv(**arguments), seed)["events"]


def test_the_defaults():
    env = gym.make("RStoRMR-Flow-v0").unwrapped
    assert (env.loads, env.wave, env.k, env.horizon, env.traffic) == (73, 18, 9, 438, "waves")
    assert RStoRMRFlowEnv(10, 10).loads == 90
    assert RStoRMRFlowEnv(1, 3).wave == 1


def test_waves_fill_the_yard_and_then_take_turns():
    listed = np.array(events(k=4, loads=20, wave=6, horizon=5_000))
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
    assert (terminated, info["arrivals"], info["departures"], info["stalled"]) == (
        False,
        8,
        8,
        False,
    )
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


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"wave": 74}, "wave must be .* from 1 to 73"),
        ({"horizon": 72}, "horizon must be .* from 73 to 1000000"),
        ({"horizon": 10**6 + 1}, "horizon must be"),
        ({"traffic": "flights"}, "unknown traffic 'flights'; choose from 'waves'"),
        ({"traffic": History([1], [2])}, "no arrival times"),
        ({"traffic": History([1, 2], [2, 3], arrived=[0, None])}, r"arrived\[1\] is missing"),
        (
            {"traffic": History([1, 2], [2, 3], arrived=[0, 4])},
            "row 1: the load leaves at 3, before it arrives at 4",
        ),
        ({"traffic": History([1], [2], arrived=[datetime.date.min])}, "give one kind"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        RStoRMRFlowEnv(**arguments)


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
    native.reset()
    native.set_attr("traffic", ragged)
    for _ in range(300):
        native.reset()
    assert len(native._batch.events) < 500


def test_a_reset_to_an_observation_goes_on_with_its_wave():
    env, seen = RStoRMRFlowEnv(4, 5, loads=19, wave=6), []
    play(env, RandomLegal(0), lambda observation, info: seen.append(observation), seed=0)
    for observation in seen[19:70:3]:
        position, fills = decode(observation), []
        play(
            env,
            Aisles(),
            lambda now, info, fills=fills: fills.append((info["arrivals"], decode(now))),
            options={"observation": observation},
        )
        stores = [np.count_nonzero(now.grid) for _, now in fills if now.arriving]
        first = np.count_nonzero(position.grid) if position.arriving else 13
        assert stores == [13 + (first - 13 + store) % 6 for store in range(114)]
    with pytest.raises(ValueError, match="has wave=6, and this yard wave=4"):
        RStoRMRFlowEnv(4, 5, loads=19).reset(options={"observation": seen[0]})


@pytest.mark.parametrize("make", [RStoRMRFlowEnv, RStoRMRFlowVectorEnv])
@pytest.mark.parametrize(("traffic", "count"), [("waves", 0), ("landings", 1), (lambda *_: [1], 1)])
def test_a_reset_to_an_observation_says_once_that_waves_follow(make, traffic, count):
    env, observation = make(traffic=traffic), RStoRMRFlowEnv().reset(seed=0)[0]
    with warnings.catch_warnings(record=True, action="always") as heard:
        for _ in range(3):
            env.reset(options={"observation": observation})
    assert ["drawn as waves" in str(one.message) for one in heard] == [True] * count


@pytest.mark.bounds
def test_a_damaged_observation_is_refused_or_is_one_that_can_be_played():
    env, seen = RStoRMRFlowEnv(3, 4, loads=12, observation="compact"), []
    play(env, RandomLegal(0), lambda observation, info: seen.append(observation), seed=0)
    rng, refused = np.random.default_rng(0), 0
    for _ in range(1500):
        damaged = seen[rng.integers(len(seen))].copy()
        damaged[(rng.integers(5), *[rng.integers(4), rng.integers(4)][: rng.choice([0, 2])])] = (
            rng.integers(14)
        )
        try:
            legal = decode(damaged).mask.nonzero()[0]
        except ValueError:
            refused += 1
        else:
            assert not len(legal) or Aisles().predict(damaged)[0] in legal  # or it is an afterstate
    assert 1000 < refused < 1500
    planes = expand(seen[20])
    planes[FLOW_PLANES.index("covers"), 0, 0] += 0.5
    with pytest.raises(ValueError, match="plane 'covers' is not what the rest of it implies"):
        decode(planes)


def test_a_batch_needs_no_more_memory_for_a_longer_horizon():
    sizes = set()
    for horizon in (100, 10**6):
        (envs := RStoRMRFlowVectorEnv(4, horizon=horizon)).reset(seed=0)
        sizes.add(envs._batch.episodes.nbytes + envs._batch.events.nbytes)
    assert len(sizes) == 1


def test_stable_baselines_gets_flows_own_keys():
    env = make_vec_env(2, 0, task="flow", rows=3, cols=3, horizon=9)
    observations, dones = env.reset(), [False]
    while not dones[0]:
        observations, _, dones, infos = env.step(Aisles().predict(observations)[0])
    assert (infos[0]["arrivals"], infos[0]["stalled"], infos[0]["TimeLimit.truncated"]) == (
        9,
        False,
        True,
    )


def flow_record(events, *moves):
    listed = [{"kind": kind, "load": load, "path": path} for kind, load, path in moves]
    totals = {"relocations": 0, "io_usage": 0, "distance": sum(len(move[2]) - 1 for move in moves)}
    return {
        "format": 2,
        "task": "flow",
        "rows": 2,
        "cols": 3,
        "events": events,
        "moves": listed,
    } | totals


def test_a_record_numbers_loads_as_they_arrive_and_keeps_flows_rule():
    assert numbered([1, 1, 2, -1, -1, 1, -2]) == [1, 2, 3, -2, -3, 4, -1]
    stores = ("store", 1, [[0, 1], [1, 1], [2, 1]]), ("store", 2, [[0, 2], [1, 2], [2, 2]])
    leaves = "retrieve", 2, [[2, 2], [1, 2], [0, 2]]
    check_record(flow_record([1, 1, -1], *stores, leaves))
    with pytest.raises(ValueError, match="load 2 is retrieved, but it is not the requested one"):
        check_record(flow_record([1, 2, -1], *stores, leaves))
    with pytest.raises(ValueError, match=r"move 2 of 2 .* cuts the empty cell \[2, 0\] off"):
        check_record(flow_record([1, 1], stores[0], ("store", 2, [[0, 0], [1, 0]])))
    with pytest.raises(ValueError, match=r"events\[1\] is -2"):
        check_record(flow_record([1, -2]))


def test_pictures_keep_each_loads_number_while_its_label_shifts():
    env = RStoRMRFlowEnv(4, 4, render_mode="ansi")

    def watch(observation, info):
        scene, cells = env._batch.scene(0), {}
        for move in env.record()["moves"]:
            cells[move["load"]] = None if move["kind"] == "retrieve" else tuple(move["path"][-1])
        shown = {scene.number(label): cell for cell, label in np.ndenumerate(scene.grid) if label}
        assert shown == {load: cell for load, cell in cells.items() if cell}

    play(env, RandomLegal(0), watch, seed=0)
