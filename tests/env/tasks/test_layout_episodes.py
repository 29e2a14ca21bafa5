"""The environment on floor plans: its arguments, lists of layouts, logs, records and pictures."""

import copy
import json

import gymnasium as gym
import numpy as np
import pytest
from support import play, python

from rstormr_baselines import Aisles, FewestBlockers, MinMax, RandomLegal
from rstormr_env import (
    LAYOUTS,
    Layout,
    RStoRMRFlowEnv,
    RStoRMRLayoutEnv,
    check_record,
    decode,
    random_layouts,
)

ID = "RStoRMR-Layout-v0"
LANE, HALL = ".\n.\n.\n=", "=...=\n#...#"


def test_the_defaults_follow_the_layout():
    env = RStoRMRLayoutEnv()
    assert (env.layout, env.loads, env.k, env.wave, env.horizon) == (
        LAYOUTS["pillars"],
        74,
        9,
        18,
        444,
    )
    assert RStoRMRLayoutEnv("deep").loads == 72  # although 0.9 * 80 is a little more
    env.fill = 0.5
    assert (env.loads, env.wave) == (41, 10)
    env.loads = 60
    env.layout = str(LAYOUTS["pillars"]).replace("#", ".")
    assert (env.loads, env.horizon) == (60, 360)
    with pytest.raises(ValueError, match=r"must have the shape \(9, 11\)"):
        env.layout = "square"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"layout": "mine.txt"}, r"unknown layout 'mine.txt'.* or Layout.read\(path\)"),
        ({"layout": []}, "empty list"),
        ({"layout": ["=..", "=.."]}, "the lines of one map"),
        ({"layout": ["door", ".x\n=="]}, r"layout\[1\]: line 1, column 2"),
        ({"layout": ["door", "ell"], "loads": 9}, "loads goes with one layout"),
        ({"layout": ["door", LANE], "wave": 9}, r"layout\[1\]: wave must .* from 1 to 3"),
        ({"layout": "door", "loads": 82}, "loads, on the layout door, must be .* from 1 to 81"),
        ({"fill": 0.5, "loads": 9}, "give either fill or loads"),
        ({"fill": 90}, "fill must be a finite number, above 0 and at most 1"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(ID, **arguments)


def test_a_deep_yard_of_another_task_is_sent_here():
    with pytest.raises(ValueError, match=ID):
        RStoRMRFlowEnv(12, 6)


@pytest.mark.bounds
@pytest.mark.filterwarnings("ignore:after a reset")
@pytest.mark.parametrize("traffic", ["waves", "landings", lambda n, horizon, rng: [1] * n + [-n]])
def test_each_yard_of_a_vector_draws_its_own_layout(traffic):
    yard = {"layout": [LANE, HALL, "..\n.="], "fill": 1, "traffic": traffic}
    native = gym.make_vec(ID, 6, autoreset_mode="SameStep", threads=2, **yard)
    singles = gym.make_vec(ID, 6, "sync", {"autoreset_mode": "SameStep"}, **yard)
    observations, seen = native.reset(seed=0)[0], set()
    assert np.array_equal(observations, singles.reset(seed=0)[0])
    for _ in range(150):
        seen |= {(str(one.layout), one.loads) for one in map(decode, observations)}
        actions = RandomLegal().predict(observations)[0]
        observations, rewards, *_ = native.step(actions)
        np.testing.assert_equal((observations, rewards), singles.step(actions)[:2])
    walls = "#####\n#####\n"
    assert seen == {(".####\n" * 3 + "=####", 3), (walls + HALL, 6), (walls + "..###\n.=###", 3)}
    assert np.array_equal(native.reset(options={"observation": observations})[0], observations)


@pytest.mark.parametrize("traffic", ["waves", "landings"])
def test_a_seed_gives_any_layout_the_traffic_of_flow(traffic):
    yard = {"loads": 60, "k": 9, "traffic": traffic}
    envs = RStoRMRFlowEnv(**yard), RStoRMRLayoutEnv("ell", **yard)
    for env in envs:
        env.reset(seed=5)
    assert np.array_equal(*(env.upcoming(900) for env in envs))


def test_in_a_list_each_layout_gets_the_log_for_its_own_loads():
    env, most = RStoRMRLayoutEnv([HALL, "door"], traffic="landings"), set()
    for seed in range(8):
        loads = decode(env.reset(seed=seed)[0]).loads
        most.add((loads, 1 + np.sign(env.upcoming(2000)).cumsum().max()))
    assert most == {(6, 6), (73, 73)}


def test_an_observation_of_another_yard_is_refused():
    observation = RStoRMRLayoutEnv("door").reset(seed=0)[0]
    for yard, cause in [
        ({"layout": "square"}, "doesn't have"),
        ({"layout": "door", "k": 3}, "k=9"),
    ]:
        with pytest.raises(ValueError, match=cause):
            RStoRMRLayoutEnv(**yard).reset(options={"observation": observation})


@pytest.mark.bounds
def test_no_array_upsets_the_kernels():
    rng, env = np.random.default_rng(0), RStoRMRLayoutEnv(HALL, fill=1, observation="compact")
    seen, refused = [], 0
    play(env, RandomLegal(0), lambda observation, info: seen.append(observation), seed=0)
    for observation in seen * 8:
        changed = observation.copy()
        at = rng.integers(9), *(rng.integers(changed.shape[1:]) if rng.random() < 0.7 else ())
        changed[at] = rng.integers(-1, 9)
        try:
            assert decode(changed).mask[Aisles().predict(changed)[0]] or not changed[1].any()
        except ValueError:
            refused += 1
    assert 0 < refused < 8 * len(seen)


@pytest.mark.parametrize("rule", [MinMax, FewestBlockers, Aisles])
def test_a_rule_minds_neither_padding_nor_company_and_beats_random_play(rule):
    layout = LAYOUTS["ell"]
    wide = Layout.from_arrays(*(np.pad(one, (0, 3)) for one in (layout.storage, layout.io)))
    cost, also = (
        play(RStoRMRLayoutEnv(one, loads=70), rule(), seed=0)[0] for one in (layout, wide)
    )
    assert cost == also > play(RStoRMRLayoutEnv(layout, loads=70), RandomLegal(), seed=0)[0]
    envs = gym.make_vec(ID, 6, layout=random_layouts(3, 0, 6, 6))
    observations = envs.reset(seed=0)[0]
    for _ in range(40):
        actions = rule().predict(observations)[0]
        assert actions.tolist() == [rule().predict(one)[0] for one in observations]
        observations = envs.step(actions)[0]


def test_aisles_fills_the_aisles_last():
    env = RStoRMRLayoutEnv("ell", loads=77)
    observation = env.reset(seed=0)[0]
    for _ in range(76):
        observation = env.step(Aisles().predict(observation)[0])[0]
    assert not decode(observation).grid.flat[env.layout.aisles(77)].any()


@pytest.fixture
def record():
    """Load 2 leaves by one door, and comes back by the other."""
    env = RStoRMRLayoutEnv("=...#.=", fill=1, render_mode="ansi")
    env.reset(options={"events": [1, 1, 1, 1, -1, -3]})
    for cell in (3, 2, 1, 5, 1, 5, 2):
        env.step(cell)
    assert "Parked outside: 2\n" in env.render()
    assert "Bring load 2 back" in env.render()
    env.step(3)
    return json.loads(json.dumps(env.record()))


def test_a_record_may_first_be_asked_for_while_a_load_is_parked():
    env = RStoRMRLayoutEnv("=..")
    env.reset(options={"events": [1, 1, -2]})
    for cell in (2, 1, 1):
        observation = env.step(cell)[0]
    assert (decode(observation).parked, len(env.record()["moves"])) == ((1,), 4)
    check_record(env.record())


def test_a_suite_varies_the_fill_or_the_layout():
    from rstormr_eval import Case, Suite

    suite = Suite("sweep", [Case(task="layout", layout="square", fill=0.5)])
    assert [case.loads for case in suite.varied(fill=[0.6, 0.9]).cases] == [49, 73]
    assert [(c.loads, c.rows) for c in suite.varied(layout=["island"]).cases] == [(41, None)]
    assert RStoRMRLayoutEnv(LAYOUTS.values()).observation_space.shape == (27, 17, 12)


def test_a_record_passes_outside_for_free(record):
    assert (record["format"], record["task"], record["layout"]) == (2, "layout", ["=...#.="])
    paths = [[col for _, col in move["path"]] for move in record["moves"][5:]]
    assert paths == [[1, 0, 6, 5], [2, 1, 0], [3, 2, 1, 0], [0, 1, 2, 3]]
    assert (record["relocations"], record["io_usage"], record["distance"]) == (3, 2, 18)
    check_record(record)


@pytest.mark.parametrize(
    ("move", "path", "cause"),
    [
        (5, [1, 5], "jumps from"),
        (3, [0, 1, 2, 3, 4, 5], "runs into the wall at"),
        (0, [1, 2, 3], "must go from the outside"),
        (6, [2, 1, 0, 1, 0], "takes 4 steps; 2 do"),
        (6, [0, 1], "only a parked load may come from outside"),
        (8, [0, 6], "only a parked load may come from outside"),
        (8, [0, 1], r"cuts the empty cell \[0, 2\] off"),
        (7, [3, 2], "does not end on the outside"),
    ],
)
def test_a_bad_move_is_named(record, move, path, cause):
    changed = copy.deepcopy(record)
    changed["moves"][move]["path"] = [[0, col] for col in path]
    with pytest.raises(ValueError, match=f"move {move + 1} of 9 is bad: .*{cause}"):
        check_record(changed)


def test_a_record_needs_its_layout(record):
    for change, cause in [({"layout": "=."}, "list of a map's lines"), ({"cols": 3}, "must be 7")]:
        with pytest.raises(ValueError, match=cause):
            check_record(record | change)


def test_the_other_tasks_compile_none_of_these_kernels():
    code = """
import gymnasium as gym, sys, rstormr_eval
from rstormr_baselines import Aisles
env = gym.make("RStoRMR-Flow-v0")
env.step(Aisles().predict(env.reset(seed=0)[0])[0])
def compiled(part):
    modules = [one for name, one in sys.modules.items() if part in name and "rstormr" in name]
    own = [f for m in modules for f in vars(m).values() if getattr(f, "signatures", None)]
    return [f for f in own if part in f.py_func.__module__]
assert compiled(".flow") and not compiled("_tasks.layout") and not compiled("._floors")
"""
    assert (done := python("-c", code)).returncode == 0, done.stderr
