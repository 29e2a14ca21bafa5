"""Chance's half of a step, futures from afterstates and from logs, and the choice of a layout."""

import functools
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from plain_flow import Flow
from scipy.stats import chisquare
from support import TASKS, positions

from rstormr_baselines import Aisles, ImpRPlus, RandomLegal
from rstormr_env import LAYOUTS, afterstates, compress, decode, outcomes
from rstormr_eval import optimal_cost

YARDS = {
    "retrieval": {"rows": 3, "cols": 4, "k": 3, "storage": "bases"},
    "storage": {"rows": 2, "cols": 4, "lookahead": 1},
    "flow": {"rows": 3, "cols": 3, "k": 2, "wave": 3, "horizon": 20},
    "layout": {"layout": "...\n...\n...\n#=#", "k": 2, "wave": 3, "horizon": 20},
}
each_task = pytest.mark.parametrize("task", YARDS)


def waiting(task, **more):
    """List afterstates that wait for an event."""
    env = gym.make(TASKS[task], **YARDS[task], **more)
    seen = [one for seed in range(4) for one in positions(env, seed=seed)]
    after = afterstates(seen, choices_only=more.get("choices_only", False)).observation
    return after[np.unique(outcomes(after).yard)]


def decisions_after(afterstate, chance=1.0):
    """Give the chance of each next decision, and None for an emptied yard."""
    rows, chances = outcomes(afterstate), Counter()
    for observation, probability in zip(rows.observation, rows.probability, strict=True):
        if decode(observation).mask.any():
            chances[observation.tobytes()] += chance * probability
        else:
            chances.update(decisions_after(observation, chance * probability))
    return chances or Counter({None: chance})


@each_task
@pytest.mark.bounds
@pytest.mark.parametrize("form", ["planes", "compact"])
def test_outcomes_have_the_frequencies_of_real_steps_and_of_resets(task, form):
    yard = YARDS[task] | {"observation": form}
    envs = gym.make_vec(TASKS[task], 2000, autoreset_mode="Disabled", **yard)
    seen, tried = positions(gym.make(TASKS[task], **yard), seed=1), 0
    for observation in seen[:: 1 + len(seen) // 12]:
        rows = afterstates(observation)
        if not len(rows.yard) or not len(outcomes(rows.observation[-1]).yard):
            continue
        chances = decisions_after(rows.observation[-1])
        envs.reset(seed=0, options={"observation": observation})
        stepped = envs.step(np.full(2000, rows.action[-1]))[0]
        reset = envs.reset(seed=1, options={"observation": rows.observation[-1]})[0]
        for shown in stepped, reset:
            counts = Counter(key if key in chances else None for key in map(bytes, shown))
            assert counts.keys() <= chances.keys()
            wanted = 2000 * np.array([*chances.values()])
            assert len(wanted) == 1 or chisquare([counts[key] for key in chances], wanted)[1] > 1e-4
        tried += 1
    assert tried > 0


def test_outcomes_of_flow_keep_the_plain_rules():
    env = gym.make("RStoRMR-Flow-v0", **YARDS["flow"])
    observation, _ = env.reset(seed=0)
    plain, checked = Flow(3, 3, env.unwrapped.record()["events"]), 0
    rng = np.random.default_rng(0)
    for _ in range(18):
        rows = afterstates(observation)
        observation = rows.observation[pick := rng.integers(len(rows.yard))]
        plain.step(divmod(int(rows.action[pick]), 3))
        while len((events := outcomes(observation, distance_cost=1)).yard):
            pick, before = rng.integers(len(events.yard)), plain.info["distance"]
            observation, plain.events = events.observation[pick], [events.event[pick]]
            plain._go_on()
            grid = decode(observation).grid
            assert {at: label for at, label in np.ndenumerate(grid) if label} == plain.labels()
            assert events.cost[pick] == plain.info["distance"] - before
            checked += 1
    assert checked > 10


def test_expectimax_on_afterstates_and_outcomes_gives_the_optimal_cost():
    grid, shape = [[5, 6, 7], [4, 1, 8], [2, 3, 0]], (3, 4, 3)

    @functools.cache
    def value(key):
        observation = np.frombuffer(key, np.int16).reshape(shape)
        if len((rows := afterstates(observation)).yard):
            return min(rows.cost + [value(one.tobytes()) for one in rows.observation])
        rows = outcomes(observation)
        return rows.probability @ (rows.cost + [value(one.tobytes()) for one in rows.observation])

    start = np.zeros(shape, np.int16)
    start[0, 1:], start[2, 1, 0] = grid, 2  # the labels, and k
    assert value(start.tobytes()) == pytest.approx(optimal_cost(grid, 2))
    assert optimal_cost(grid, 2) > 1


@each_task
def test_with_choices_only_no_outcome_is_forced(task):
    rows = outcomes(waiting(task, choices_only=True), choices_only=True)
    assert 1 not in {decode(one).mask.sum() for one in rows.observation}
    assert np.allclose(np.bincount(rows.yard, rows.probability), 1)


@each_task
def test_a_future_stops_at_a_decision_and_only_flagged_yards_are_reset(task):
    envs = gym.make_vec(TASKS[task], 3, autoreset_mode="Disabled", **YARDS[task])
    first, start = envs.reset(seed=0)[0], waiting(task)[:2]
    options = {"observation": compress(start), "reset_mask": np.array([True, False, True])}
    seen = envs.reset(options=options | {"stop_after": 2})[0]
    assert np.array_equal(seen[1], first[1])
    for _ in range(20):
        seen, _, terminated, truncated, _ = envs.step(RandomLegal(0).predict(seen)[0])
    assert (terminated | truncated)[::2].all()
    assert truncated.any() or task == "retrieval"  # whose small yard may be emptied first
    assert all(decode(one).mask.any() for one in seen[truncated])


def test_stop_after_counts_events():
    env = gym.make("RStoRMR-Flow-v0")
    observation = env.reset(options={"observation": env.reset(seed=0)[0], "stop_after": 5})[0]
    for step in range(1, 6):
        observation, _, _, truncated, _ = env.step(Aisles().predict(observation)[0])
        assert truncated == (step == 5)
    with pytest.raises(ValueError, match="needs an observation"):
        env.reset(options={"stop_after": 5})


def in_and_out(loads, horizon, rng):
    return [*range(1, loads + 1), *[-1, -1, loads - 1, loads] * horizon]


@pytest.mark.bounds
@pytest.mark.parametrize("task", ["flow", "layout"])
def test_futures_follow_the_forecast_and_never_overfill_the_yard(task):
    def half(loads, horizon, rng):
        return in_and_out(loads - 3, horizon, rng)

    yard = YARDS[task] | {"traffic": in_and_out}
    full = positions(gym.make(TASKS[task], **yard), seed=0)[8]
    for forecast, wanted in (None, {-1, 8, 9}), (half, {-1, 5, 6}):
        envs = gym.make_vec(TASKS[task], 8, forecast=forecast, **yard)
        envs.reset(seed=0, options={"observation": full})
        coming = envs.unwrapped.upcoming(12)
        assert set(coming.ravel()) == wanted
        assert np.sign(coming).cumsum(1).max() <= 0


@pytest.mark.parametrize(
    ("task", "log", "rule", "steps"),
    [("flow", {"traffic": "landings"}, Aisles, 200), ("retrieval", {}, ImpRPlus, 6)],
)
def test_futures_on_a_log_cost_about_what_the_real_one_does(task, log, rule, steps):
    yard = log or {"perturbation": "flights", "storage": "bases"}
    real, simulated = (
        gym.make_vec(TASKS[task], 2000, autoreset_mode="Disabled", **yard) for _ in range(2)
    )
    seen = real.reset(seed=0)[0]
    for _ in range(steps):
        seen, _, terminated, truncated, _ = real.step(rule().predict(seen)[0])
    going = ~(terminated | truncated)
    simulated.reset(seed=1)
    copies = simulated.reset(options={"observation": seen[going], "reset_mask": going})[0]
    costs = []
    for envs, shown in (real, seen), (simulated, copies):
        costs.append(0)
        for _ in range(60):
            shown, rewards, *_ = envs.step(rule().predict(shown)[0])
            costs[-1] -= rewards[going].mean()
    assert costs[1] == pytest.approx(costs[0], rel=0.11)


def test_a_yard_is_given_its_layout_and_says_which_it_has():
    layouts = [LAYOUTS[name] for name in ("square", "deep", "door")]
    envs = gym.make_vec("RStoRMR-Layout-v0", 3, layout=layouts, traffic="landings")
    seen, info = envs.reset(seed=0, options={"layout": [2, 0, 1]})
    assert info["layout"].tolist() == [2, 0, 1]
    assert [decode(one).layout.storage.sum() for one in seen] == [81, 81, 80]
    flags = np.array([False, True, False])
    assert envs.reset(options={"layout": [1], "reset_mask": flags})[1]["layout"][1] == 1
    assert envs.reset(options={"observation": seen})[1]["layout"].tolist() == [2, 0, 1]
    for wrong, cause in (3, "from 0 to 2"), ([0, 1], "one for each of the 3"):
        with pytest.raises(ValueError, match=cause):
            envs.reset(options={"layout": wrong})
    env = gym.make("RStoRMR-Layout-v0", layout=layouts).unwrapped
    env.layout = layouts[1]
    observation, info = env.reset(seed=0)
    assert (observation in env.observation_space, info["layout"]) == (True, 0)
