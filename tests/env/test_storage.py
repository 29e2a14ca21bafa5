"""The storage environment, over shapes and densities."""

import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_rules import Rules, position, replay, satisfies
from support import SEEDS, jittered, play, shuffled, yards

import rstormr_env
from rstormr_baselines import BaseR, Greedy, ImpR, ImpRPlus, RandomLegal
from rstormr_env import STORAGE_PLANES, as_storage, decode, store

ID = "RStoRMR-Storage-v0"
YARDS = yards().map(lambda yard: {key: yard[key] for key in yard if key != "storage"})
LOOKAHEADS = st.sampled_from([0, 1, 4, 1000, None])
WEIGHTS = {"relocation_cost": 2, "io_cost": 0.5, "distance_cost": 0.25}
RETRIEVAL = {"baser": BaseR, "impr": ImpR, "impr-plus": ImpRPlus}


def totals(info):
    return info["relocations"], info["io_usage"], info["distance"]


def open_cells(rules, loads):
    return {cell for cell in rules.steps_from(loads, (0, 0)) if cell[0] > 0}


@pytest.mark.bounds
@given(YARDS | st.just({"rows": 2, "cols": 64, "loads": 5, "k": 3}), SEEDS)
@settings(max_examples=60)
def test_the_mask_is_brute_force_and_legal_play_fills_the_yard(yard, seed):
    env, rules = gym.make(ID, **yard), Rules(yard["rows"], yard["cols"])

    def watch(observation, info):
        loads = position(decode(observation).grid[1:])
        to_come = yard["loads"] - len(loads) - 1
        legal = {
            c for c in open_cells(rules, loads) if len(open_cells(rules, {*loads, c})) >= to_come
        }
        assert {divmod(cell, yard["cols"]) for cell in info["action_mask"].nonzero()[0]} == legal
        assert np.array_equal(env.unwrapped.action_masks(), info["action_mask"])

    assert play(env, RandomLegal(seed), watch, seed=seed)[1]
    record = env.unwrapped.record()
    assert len(record["arrivals"]) == yard["loads"]
    assert satisfies(record["arrangement"], record["arrivals"][::-1])


@pytest.mark.bounds
@given(YARDS, st.sampled_from([*RETRIEVAL, RandomLegal()]), SEEDS)
def test_records_replay_at_any_time_and_the_return_is_the_totals(yard, retrieval, seed):
    env = gym.make(ID, retrieval=retrieval, **yard, **WEIGHTS)

    def check(observation, info):
        record = json.loads(json.dumps(env.unwrapped.record()))
        assert replay(record) == totals(info)
        rstormr_env.check_record(record)

    def sometimes(observation, info):
        if info["distance"] % 5 == 0:
            check(observation, info)

    total, _, info = play(env, RandomLegal(seed), sometimes, seed=seed)
    check(None, info)
    assert total == -np.dot(totals(info), list(WEIGHTS.values()))


@given(YARDS, LOOKAHEADS, SEEDS)
def test_the_observation_is_blind_to_unseen_arrivals_and_to_requests(yard, lookahead, seed):
    arrivals, steps = shuffled(yard["loads"], seed), yard["loads"] // 2 + 1
    known = len(arrivals) if lookahead is None else steps + lookahead

    def seen(arrivals, seed):
        env, views = gym.make(ID, lookahead=lookahead, **yard), []

        def watch(observation, info):
            views.append(observation.tobytes())
            shown, at = decode(observation), len(views)
            assert (shown.arriving, shown.loads) == (arrivals[at - 1], yard["loads"])
            assert list(shown.queue) == arrivals[at:][:lookahead]
            assert sorted(shown.grid[shown.grid > 0]) == sorted(arrivals[: at - 1])

        play(env, RandomLegal(0), watch, seed=seed, options={"arrivals": arrivals})
        return views[:steps]

    assert seen(arrivals, 0) == seen(arrivals[:known] + arrivals[known:][::-1], 1)


@given(
    yards(), st.sampled_from([*RETRIEVAL]), st.sampled_from(["window", "uniform", jittered]), SEEDS
)
def test_storing_as_a_method_would_gives_the_retrieval_episode(yard, retrieval, sampler, seed):
    theirs = gym.make("RStoRMR-v0", perturbation=sampler, **yard)
    del yard["storage"]
    given = RETRIEVAL[retrieval]() if seed % 2 else retrieval
    ours = gym.make(ID, perturbation=sampler, retrieval=given, **yard)
    for reset in ({"seed": seed}, {}):
        expected = play(theirs, RETRIEVAL[retrieval](), **reset)[2]
        record = theirs.unwrapped.record()
        ours.reset(**reset)
        for load in record["arrivals"]:
            *_, info = ours.step(
                yard["cols"] + np.ravel(record["arrangement"]).tolist().index(load)
            )
        assert totals(info) == totals(expected)
        assert ours.unwrapped.record() == record


@given(YARDS, SEEDS)
@settings(max_examples=25)
def test_observations_match_the_table_of_planes(yard, seed):
    rows, cols, n = yard["rows"], yard["cols"], yard["loads"]
    env, rules, span = gym.make(ID, **yard), Rules(rows, cols), min(yard["k"], n) + 1

    def ramp(difference, scale):
        return 0.5 + difference / (2 * (abs(difference) + scale))

    def watch(observation, info):
        assert observation in env.observation_space
        shown = decode(observation)
        x, loads = shown.arriving, position(shown.grid[1:])
        to_come, free = np.setdiff1d(range(1, n + 1), [*loads.values()]), open_cells(rules, loads)
        for cell in [*loads, *free][:: 1 + rows // 3]:
            row, is_open = cell[0], cell in free
            places = [at for at, other in enumerate(sorted(free)) if other[0] == row]
            due = loads.get(cell) or np.mean(
                [to_come[at * len(to_come) // len(free)] for at in places]
            )
            near = [loads[other] for other in rules.around(cell) if other in loads]
            behind = len(free) - 1 - len(open_cells(rules, {*loads, cell})) if is_open else 0
            detour = rules.steps_out(loads, cell) - row if is_open else 0
            after = [1 if row == 1 else ramp(v - min(near), span) if near else 0 for v in (due, x)]
            expected = {
                "occupied": int(not is_open),
                "to_come": len(to_come) / n,
                "ending": cols / (cols + len(to_come)),
                "spread": span / (span + cols),
                "spare": 1 - len(to_come) / len(free),
                "depth": row / rows,
                "front": 1 / row,
                "early": 2 * span / (2 * span + due),
                "late_for_row": ramp(due - (row - 0.5) * n / rows, 2 * span),
                "after_neighbours": after[0],
                "rank": (np.mean(places) + 0.5) / len(free) if is_open else np.mean(to_come < due),
                "well_before": 0 if is_open else np.mean(to_come < due - span),
                "behind": behind / (behind + cols),
                "detour": detour / (detour + 4),
                "arriving_early": 2 * span / (2 * span + x),
                "arriving_rank": (np.sum(to_come < x) + 0.5) / len(to_come),
                "arriving_after_due": ramp(x - due, span),
                "arriving_late_for_row": ramp(x - (row - 0.5) * n / rows, 2 * span),
                "arriving_after_neighbours": after[1] * is_open,
            }
            got = {name: observation[STORAGE_PLANES.index(name), *cell] for name in expected}
            assert got == pytest.approx(expected, abs=1e-6)

    play(env, RandomLegal(seed), watch, seed=seed)


def test_illegal_actions_change_nothing_and_stalling_costs_the_worst():
    env = gym.make(ID, rows=2, cols=3, **WEIGHTS)
    env.reset(seed=0)
    first = env.step(6)[0]
    for _ in range(8 * 3 - 1):
        observation, reward, terminated, truncated, info = env.step(6)
        assert (reward, terminated, truncated, info["illegal_action"]) == (-2, False, False, True)
        assert np.array_equal(observation, first)
    _, reward, terminated, truncated, info = env.step(0)
    retrievals, stores = 6 * (2 * 2.5 + 3 * 9 * 0.25), 5 * 9 * 0.25
    assert (reward, terminated, truncated) == (-2 - retrievals - stores, False, True)
    assert info["action_mask"].nonzero()[0].tolist() == [0]
    assert env.step(3)[1] == 0
    assert not rstormr_env.NearestLegalAction(env).reset(seed=0)[1]["illegal_action"]
    assert rstormr_env.NearestLegalAction(env).action(0) == 3


def test_a_users_retrieval_policy_gets_batches_and_pays_for_stalling():
    class Stubborn:
        sizes = []  # noqa: RUF012

        def predict(self, observations, action_masks):
            self.sizes.append(len(observations))
            return action_masks.argmin(1), None

    envs = gym.make_vec(ID, 4, rows=2, cols=3, k=6, retrieval=Stubborn())
    envs.reset(options={"arrivals": range(1, 7), "requests": range(1, 7)})
    for cell in (6, 7, 8, 3, 4, 5):
        _, rewards, terminated, truncated, _ = envs.step([cell] * 4)
    assert (rewards.tolist(), terminated.any(), truncated.all()) == ([-24 - 6 * 4] * 4, False, True)
    assert Stubborn.sizes == [4] * 24


def test_ansi_and_pictures_show_the_queue():
    env = gym.make(ID, rows=1, cols=4, lookahead=1, render_mode="ansi")
    env.reset(options={"arrivals": [3, 1, 4, 2]})
    env.step(5)
    lines = env.render().splitlines()
    assert (lines[-2], lines[-1][:13]) == ("Next: 4", "Store load 1;")

    def picture(*arrivals):
        env = gym.make(ID, rows=1, cols=4, lookahead=1, render_mode="rgb_array")
        env.reset(options={"arrivals": arrivals})
        return env.render().tobytes()

    assert picture(3, 1, 4, 2) == picture(3, 1, 2, 4) != picture(3, 2, 1, 4)


def test_as_storage_plays_what_the_environment_does():
    env = gym.make(ID, rows=4, cols=6, loads=21)
    play(env, Greedy(), seed=3)
    theirs = gym.make("RStoRMR-v0", rows=4, cols=6, loads=21, storage=as_storage(Greedy()))
    play(theirs, ImpRPlus(), seed=3)
    assert theirs.unwrapped.record() == env.unwrapped.record()
    random = as_storage(RandomLegal())
    grids = [
        store(range(1, 17), 4, 4, method=random, seed=seed).grid.tolist() for seed in (0, 0, 1)
    ]
    assert grids[0] == grids[1] != grids[2]


def test_as_storage_takes_the_policys_own_lookahead_and_names_its_faults():
    class Peeking:
        lookahead = 2

        def predict(self, observation):
            queues.append(len(decode(observation).queue))
            return 0

    queues = []
    for method in (as_storage(Peeking()), as_storage(Peeking(), None), as_storage(Peeking(), 0)):
        with pytest.raises(ValueError, match="'Peeking' put load 1 on cell 0"):
            store(range(1, 10), 3, 3, method=method)
    assert [*dict.fromkeys(queues)] == [2, 8, 0]
    with pytest.raises(ValueError, match=r"mine simulates retrieval, .* deeper than it is wide"):
        store(range(1, 10), 4, 3, method=as_storage(Greedy(), name="mine"))
    with pytest.raises(ValueError, match="ImpR is a retrieval policy"):
        as_storage(ImpR())
