"""Which cell a cost goes to, storage's `orders`, and flow's `upcoming`."""

import gymnasium as gym
import numpy as np
import pytest
from support import play

from rstormr_baselines import Aisles, Greedy, ImpRPlus, RandomLegal
from rstormr_env import decode

pytestmark = pytest.mark.bounds


def charged(info):
    return {int(cell): info["cell_costs"][cell] for cell in np.flatnonzero(info["cell_costs"])}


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
def test_in_storage_a_requests_cell_is_where_its_load_was_stored(retrieval):
    env = gym.make(
        "RStoRMR-Storage-v0",
        rows=4,
        cols=4,
        k=9,
        cell_costs=True,
        distance_cost=0.25,
        retrieval=retrieval,
    )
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


def test_more_orders_leave_the_episodes_alone_and_lower_the_variance():
    costs, records = [], []
    for orders in (1, 32):
        env = gym.make("RStoRMR-Storage-v0", rows=4, cols=4, k=8, orders=orders)
        options = {"arrivals": range(16, 0, -1)}
        costs.append(
            [play(env, Greedy(), seed=None if n else 5, options=options)[0] for n in range(30)]
        )
        records.append(env.unwrapped.record())
    assert records[0] == records[1]
    assert np.std(costs[1]) < np.std(costs[0]) / 3


@pytest.mark.parametrize("traffic", ["waves", "landings"])
def test_upcoming_gives_the_next_events_and_changes_nothing(traffic):
    env, seen = gym.make("RStoRMR-Flow-v0", rows=4, cols=4, traffic=traffic).unwrapped, []
    play(
        env,
        Aisles(),
        lambda *_: seen.append((len(env.record()["events"]), env.upcoming(9))),
        seed=0,
    )
    record = env.record()
    for begun, coming in seen:
        wanted = record["events"][begun : begun + 9]
        assert coming[: len(wanted)].tolist() == wanted
        assert coming.all()
    play(env, Aisles(), seed=0)
    assert env.record() == record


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


def test_a_benchmarks_environment_hides_the_future():
    from rstormr_env._envs import settings_for
    from rstormr_eval._playing import scored_env

    env = scored_env(settings_for("flow"))
    env.reset(seed=0)
    with pytest.raises(RuntimeError, match="no policy in a benchmark"):
        env.upcoming(1)


@pytest.mark.parametrize("name", ["cell_costs", "choices_only"])
def test_an_aid_is_fixed_and_is_true_or_false(name):
    with pytest.raises(ValueError, match="can't change"):
        gym.make_vec("RStoRMR-v0", 2).set_attr(name, True)
    with pytest.raises(ValueError, match="true or false"):
        gym.make("RStoRMR-v0", **{name: "yes"})
