"""Settings as attributes, generators, and the options that help a learner."""

import datetime

import gymnasium as gym
import numpy as np
import pytest
from support import TASKS, play

from rstormr_baselines import Aisles, Greedy, ImpR, ImpRPlus, RandomLegal
from rstormr_env import History, RStoRMREnv, decode

SMALL = {"rows": 3, "cols": 4}
EACH_ID = pytest.mark.parametrize("name", ["RStoRMR-v0", "RStoRMR-Storage-v0"])


def native_and_sync(name, mode="NextStep", **arguments):
    native = gym.make_vec(name, 3, autoreset_mode=mode, **SMALL, **arguments)
    sync = gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **SMALL, **arguments)
    return native, sync


def trace(envs, changes=(), **reset):
    observations, policy, seen = envs.reset(**reset)[0], RandomLegal(0), []
    for step in range(70):
        if step % 20 == 3 and step // 20 < len(changes):
            envs.set_attr(*changes[step // 20])
        observations, *outcomes, info = envs.step(policy.predict(observations)[0])
        seen += [values.tolist() for values in (observations, *outcomes, info["distance"])]
    return seen


@EACH_ID
@pytest.mark.parametrize("setting", [("k", 1), ("loads", 7), ("perturbation", "flights")])
def test_a_setting_holds_from_the_next_reset(name, setting):
    env, untouched = (gym.make(name, **SMALL).unwrapped for _ in range(2))
    action = RandomLegal().predict(env.reset(seed=0)[0])[0]
    untouched.reset(seed=0)
    setattr(env, *setting)
    assert getattr(env, setting[0]) == setting[1]
    assert (env.step(action)[0] == untouched.step(action)[0]).all()
    assert env.record() == untouched.record()
    fresh = gym.make(name, **SMALL, **dict([setting]))
    fresh.reset(seed=0)
    assert (env.reset()[0] == fresh.reset()[0]).all()


@EACH_ID
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_set_attr_on_a_batch_is_that_of_a_sync_vector(name, mode):
    native, sync = native_and_sync(name, mode)
    changes = [("k", 2), ("loads", 8), ("distance_cost", 0.5)]
    unchanged = trace(native, seed=1)
    assert trace(native, changes, seed=1) == trace(sync, changes, seed=1) != unchanged
    assert native.get_attr("k") == sync.get_attr("k") == (2, 2, 2)


def test_a_value_that_was_the_default_stays_once_it_is_assigned():
    env = gym.make("RStoRMR-Flow-v0").unwrapped
    env.wave, env.loads = env.wave, 40
    assert env.wave == 18


def test_storage_pools_and_moves_can_change():
    native, sync = native_and_sync("RStoRMR-v0")
    changes = [("storage", "bases"), ("pool", 2), ("moves", "free")]
    assert trace(native, changes, seed=1) == trace(sync, changes, seed=1)


def test_a_setting_that_cannot_take_effect_is_refused():
    env, envs = RStoRMREnv(), gym.make_vec("RStoRMR-Storage-v0", 2)
    for name, value, cause in (("k", -1, "k must be"), ("rows", 5, "fixes the spaces")):
        with pytest.raises(ValueError, match=cause):
            setattr(env, name, value)
    assert (env.k, env.rows) == (9, 9)
    for name, value, cause in (("k", [1, 2], "share their k"), ("lookahead", 4, "is fixed")):
        with pytest.raises(ValueError, match=cause):
            envs.set_attr(name, value)
    with pytest.raises(AttributeError, match="the settings are rows"):
        envs.set_attr("kk", 2)


@EACH_ID
def test_assigning_a_generator_reseeds(name):
    def after(env, first, generator):
        env.reset(seed=first)
        env.np_random = np.random.default_rng(generator)
        return [env.reset()[0].tolist() for _ in range(4)]

    for env in (gym.make(name), gym.make_vec(name, 2)):
        assert after(env, 0, 5) == after(env, 1, 5) != after(env, 1, 6)


@EACH_ID
def test_an_unseeded_batch_can_be_replayed(name):
    envs = gym.make_vec(name, 3, **SMALL)
    assert trace(envs) == trace(envs, seed=envs.np_random_seed)
    envs.reset(seed=[4, 9, 1])
    assert envs.np_random_seed == -1


@EACH_ID
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("limit", [2, 12, -1])
def test_max_episode_steps_is_the_time_limit_wrapper(name, mode, limit):
    native, sync = native_and_sync(name, mode, max_episode_steps=limit)
    assert native.max_episode_steps == limit or limit == -1
    assert trace(native, seed=0) == trace(sync, seed=0)


@EACH_ID
def test_call_and_partial_resets_answer_as_a_sync_vector_does(name):
    answers, chosen = [], np.array([True, False, True])
    for envs in native_and_sync(name, render_mode="ansi"):
        envs.reset(seed=7)
        info = envs.reset(options={"reset_mask": chosen})[1]
        names = "render", "rows", "action_space", "np_random_seed", "render_mode"
        answers.append([envs.call(name) for name in names])
        answers[-1] += [np.array(envs.call("action_masks")).tolist()]
        answers[-1] += [{key: info[key].tolist() for key in info if key[0] == "_"}]
    assert answers[0] == answers[1]


def test_the_form_is_checked_and_fixed():
    with pytest.raises(ValueError, match="unknown observation 'small'"):
        gym.make("RStoRMR-v0", observation="small")
    env = RStoRMREnv(observation="compact")
    assert env.observation == "compact"
    with pytest.raises(ValueError, match="fixes the spaces"):
        env.observation = "planes"


def charged(info):
    return {int(cell): info["cell_costs"][cell] for cell in np.flatnonzero(info["cell_costs"])}


@pytest.mark.bounds
def test_a_cost_goes_to_its_request_and_otherwise_to_the_cell_that_was_acted_on():
    env = gym.make("RStoRMR-v0", rows=2, cols=3, k=3, cell_costs=True, distance_cost=0.5)
    env.reset(options={"arrangement": [[1, 2, 3], [4, 5, 6]], "requests": [4, 1, 2, 3, 5, 6]})
    assert charged(env.step(3)[-1]) == {}
    # Load 1 goes 2 cells to be parked, and load 4 then goes 2 cells, past a parked load.
    assert charged(env.step(1)[-1]) == {6: 1 + 1 + 1 + 1}
    assert charged(env.step(8)[-1]) == {8: 1}  # an illegal action
    env.step(1)
    # Load 1 goes 2 cells back, and 1 to leave. Every other load then leaves from its own cell.
    assert charged(env.step(3)[-1]) == {3: 2 + 1 + 0.5, 4: 0.5, 5: 0.5, 7: 1, 8: 1}


@pytest.mark.parametrize("retrieval", ["impr-plus", ImpRPlus()])
@pytest.mark.bounds
def test_in_storage_a_requests_cell_is_where_its_load_was_stored(retrieval):
    yard = {"rows": 4, "cols": 4, "k": 9, "cell_costs": True, "distance_cost": 0.25}
    env = gym.make("RStoRMR-Storage-v0", retrieval=retrieval, **yard)
    info = play(env, RandomLegal(0), seed=0)[2]
    record, wanted, parked = env.unwrapped.record(), np.zeros(20), 0
    cells = {load: 4 + at for at, load in enumerate(np.ravel(record["arrangement"]))}
    moves, served = record["moves"][15:], 0
    for move in moves:
        start, end = move["path"][0][0], move["path"][-1][0]
        cost = (len(move["path"]) - 1) / 4 + (parked > 0) + (move["kind"] == "relocate")
        returns = move["kind"] == "relocate" and start == 0
        load = record["requests"][served - returns] if move["kind"] == "relocate" else move["load"]
        wanted[cells[load]] += cost
        served += move["kind"] == "retrieve"
        parked += (move["kind"] == "relocate") * ((end == 0) - (start == 0))
    assert record["io_usage"] > 0
    assert info["cell_costs"].tolist() == wanted.tolist()


@pytest.mark.parametrize("retrieval", ["impr-plus", ImpRPlus()])
@pytest.mark.bounds
def test_the_last_reward_is_the_mean_over_the_orders(retrieval):
    drawn = []

    def sampler(n, k, rng):
        drawn.append(rng.permutation(n) + 1)
        return drawn[-1]

    yard = {"rows": 3, "cols": 4, "k": 12, "retrieval": retrieval}
    env = gym.make("RStoRMR-Storage-v0", orders=4, perturbation=sampler, **yard)
    total, _, info = play(env, Greedy(), seed=0)
    record, once, each = env.unwrapped.record(), gym.make("RStoRMR-Storage-v0", **yard), []
    for order in drawn[::-1]:
        options = {"arrivals": record["arrivals"], "requests": order}
        each.append(play(once, Greedy(), options=options))
    assert (len(drawn), total) == (4, np.mean([one[0] for one in each]))
    assert len({one[0] for one in each}) > 1
    np.testing.assert_equal((info, record), (each[-1][2], once.unwrapped.record()))


@pytest.mark.parametrize("traffic", ["waves", "landings"])
@pytest.mark.bounds
def test_upcoming_gives_the_next_events_and_changes_nothing(traffic):
    env, seen = gym.make("RStoRMR-Flow-v0", rows=4, cols=4, traffic=traffic).unwrapped, []

    def watch(observation, info):
        seen.append((len(env.record()["events"]), env.upcoming(9)))

    play(env, Aisles(), watch, seed=0)
    record = env.record()
    for begun, coming in seen:
        wanted = record["events"][begun : begun + 9]
        assert coming[: len(wanted)].tolist() == wanted
        assert coming.all()
    play(env, Aisles(), seed=0)
    assert env.record() == record


@pytest.mark.bounds
def test_upcoming_in_every_vector_and_past_the_end():
    from rstormr_agents import make_vec_env

    native, sync = (gym.make_vec("RStoRMR-Flow-v0", 3, mode) for mode in (None, "sync"))
    with pytest.raises(gym.error.ResetNeeded):
        native.upcoming(2)
    stock = make_vec_env(3, seed=1, task="flow")
    native.reset(seed=1), sync.reset(seed=1), stock.reset()
    for other in (native.call, sync.call, stock.env_method):
        assert np.array_equal(other("upcoming", 5), native.upcoming(5))
    observations = native.reset(options={"events": [1, 2, -1]})[0]
    assert (decode(observations[0]).arriving, native.upcoming(4)[0].tolist()) == (1, [2, -1, 0, 0])
    with pytest.raises(ValueError, match="count must be"):
        native.upcoming(-1)


@pytest.mark.parametrize("name", ["cell_costs", "choices_only"])
def test_an_aid_is_fixed_and_is_true_or_false(name):
    with pytest.raises(ValueError, match="can't change"):
        gym.make_vec("RStoRMR-v0", 2).set_attr(name, True)
    with pytest.raises(ValueError, match="true or false"):
        gym.make("RStoRMR-v0", **{name: "yes"})


def test_more_orders_leave_the_later_episodes_alone():
    envs = [gym.make("RStoRMR-Storage-v0", rows=4, cols=4, orders=orders) for orders in (1, 32)]
    for env in envs:
        for seed in (5, None, None):
            play(env, Greedy(), seed=seed)
    assert envs[0].unwrapped.record() == envs[1].unwrapped.record()


@pytest.mark.parametrize(
    ("task", "arguments", "cause"),
    [
        ("retrieval", {"rows": 2, "cols": 2}, "cols must be a whole number, from 3 to 64; got 2"),
        ("retrieval", {"rows": 65, "cols": 65}, "cols"),
        ("retrieval", {"rows": True}, "rows"),
        ("retrieval", {"k": -1}, "k must"),
        ("retrieval", {"k": 1.5}, "k must"),
        ("retrieval", {"loads": 82}, "loads"),
        ("retrieval", {"storage": "best"}, "unknown storage 'best'"),
        ("retrieval", {"perturbation": None}, "unknown perturbation"),
        ("retrieval", {"moves": "any"}, "unknown moves"),
        ("retrieval", {"io_cost": -1}, "io_cost"),
        ("retrieval", {"io_cost": float("inf")}, "io_cost"),
        ("retrieval", {"io_cost": 0, "relocation_cost": 0}, "all 0"),
        ("retrieval", {"pool": 0}, "pool"),
        ("retrieval", {"pool": 10**12}, "GiB of memory"),
        ("retrieval", {"render_mode": "svg"}, "unknown render_mode"),
        ("storage", {"rows": 10}, "rows must be at most cols"),
        ("storage", {"lookahead": -1}, "lookahead must"),
        ("storage", {"retrieval": "ppo"}, "unknown retrieval 'ppo'"),
        ("storage", {"retrieval": ImpR}, "an object with a predict method"),
        ("storage", {"retrieval": Greedy()}, "Greedy is a storage policy"),
        ("flow", {"rows": 12, "cols": 6}, "RStoRMR-Layout-v0"),
        ("flow", {"wave": 74}, "wave must be .* from 1 to 73"),
        ("flow", {"horizon": 72}, "horizon must be .* from 73 to 1000000"),
        ("flow", {"horizon": 10**6 + 1}, "horizon must be"),
        ("flow", {"traffic": "flights"}, "unknown traffic 'flights'; choose from 'waves'"),
        ("flow", {"traffic": History([1], [2])}, "no arrival times"),
        ("flow", {"traffic": History([1, 2], [2, 3], arrived=[0, None])}, r"arrived\[1\] is miss"),
        ("flow", {"traffic": History([1], [2], arrived=[datetime.date.min])}, "give one kind"),
        ("layout", {"layout": "mine.txt"}, r"unknown layout 'mine.txt'.* or Layout.read\(path\)"),
        ("layout", {"layout": []}, "empty list"),
        ("layout", {"layout": ["=..", "=.."]}, "the lines of one map"),
        ("layout", {"layout": ["door", ".x\n=="]}, r"layout\[1\]: line 1, column 2"),
        ("layout", {"layout": ["door", "ell"], "loads": 9}, "loads goes with one layout"),
        ("layout", {"layout": ["door", "=..."], "wave": 9}, r"layout\[1\]: wave must .* 1 to 3"),
        ("layout", {"layout": "door", "loads": 82}, "loads, on the layout door, must .* 1 to 81"),
        ("layout", {"fill": 0.5, "loads": 9}, "give either fill or loads"),
        ("layout", {"fill": 90}, "fill must be a finite number, above 0 and at most 1"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*render_mode.*")
def test_bad_arguments(task, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(TASKS[task], **arguments)
