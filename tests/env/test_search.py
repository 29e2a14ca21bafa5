"""What a search needs: resetting to an observation, with futures that are fair, and afterstates."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest
from plain_flow import Flow
from plain_rules import Rules, moved, parked, perturbations, window_chance
from support import TASKS, jittered, plane, play, positions

import rstormr_env
from rstormr_baselines import ImpRPlus, RandomLegal
from rstormr_env import FLOW_PLANES, LAYOUTS, STORAGE_PLANES, afterstates, compress, decode


@pytest.mark.parametrize("sampler", ["window", "uniform"])
def test_futures_follow_the_exact_distribution_across_a_gap(sampler):
    from scipy.stats import chisquare

    yard = {"rows": 1, "cols": 6, "k": 2, "moves": "free", "perturbation": sampler}
    env = gym.make("RStoRMR-v0", **yard)
    env.reset(options={"arrangement": [range(1, 7)], "requests": [3, 1, 2, 4, 5, 6]})
    observation = env.step(8)[0]  # load 3 has left, and 1 is the target
    envs = gym.make_vec("RStoRMR-v0", 3000, autoreset_mode="Disabled", **yard)
    seen, columns = envs.reset(seed=0, options={"observation": observation})[0], []
    for _ in range(5):
        columns.append(plane(seen.swapaxes(0, 1), "target")[:, 1].argmax(1))
        seen = envs.step(columns[-1] + 6)[0]
    drawn, counts = np.unique(np.transpose(columns[1:]) + 1, axis=0, return_counts=True)
    orders = sorted(perturbations([2, 4, 5, 6], 2))
    assert list(map(tuple, drawn.tolist())) == orders
    chances = [window_chance(one, 2) if sampler == "window" else 1 / len(orders) for one in orders]
    assert chisquare(counts, 3000 * np.array(chances)).pvalue > 0.001


@pytest.mark.parametrize("sampler", ["window", "uniform", jittered])
def test_an_observation_and_a_seed_fix_the_future_whatever_the_real_one(sampler):
    yard = {"rows": 4, "cols": 4, "k": 16, "perturbation": sampler}
    grid, futures = np.arange(1, 17).reshape(4, 4), []
    for rest in (range(1, 16), range(15, 0, -1)):
        env = gym.make("RStoRMR-v0", **yard)
        observation, _ = env.reset(options={"arrangement": grid, "requests": [16, *rest]})
        for seed in (5, 6):
            seen = positions(env, ImpRPlus(), seed=seed, options={"observation": observation})
            futures.append(np.array(seen).tobytes())
    assert futures[0] == futures[2] != futures[1] == futures[3]
    envs = gym.make_vec("RStoRMR-v0", 3, autoreset_mode="Disabled", **yard)
    batch, steps = envs.reset(seed=[6, 5, 6], options={"observation": observation})[0], []
    for _ in seen:
        steps.append(batch)
        batch = envs.step(ImpRPlus().predict(batch)[0])[0]
    first, second, third = (future.tobytes() for future in np.swapaxes(steps, 0, 1))
    assert first == third == futures[1] != second


def test_the_count_towards_truncation_restarts_and_the_next_episode_is_whole():
    env = gym.make("RStoRMR-v0", render_mode="rgb_array")
    observation, _ = env.reset(seed=0)
    for _ in range(2):
        assert not any(env.step(0)[3] for _ in range(79))
        env.reset(options={"observation": observation})
    first = env.render()
    env.step(ImpRPlus().predict(observation)[0])
    assert (env.render() != first).any()
    with pytest.raises(ValueError, match="no beginning"):
        env.unwrapped.record()
    play(env, ImpRPlus())
    rstormr_env.check_record(env.unwrapped.record())


@pytest.mark.parametrize(
    ("task", "other", "cause"),
    [
        ("retrieval", {"rows": 8}, r"has shape \(16, 10, 9\).*of another yard"),
        ("retrieval", {"moves": "free"}, "of free moves, and this yard's are guided"),
        ("retrieval", {"k": 8}, "has k=8, and this yard k=9"),
        ("retrieval", {"id": "RStoRMR-Storage-v0"}, "a storage observation"),
        ("storage", {"lookahead": 2}, "shows 2 later arrivals"),
        ("storage", {"loads": 70}, "loads=70"),
        ("storage", {"k": 3}, "k=3"),
        ("flow", {"wave": 6}, "has wave=6, and this yard wave=18"),
        ("layout", {"layout": str(LAYOUTS["pillars"]).replace("#", ".")}, "doesn't have"),
        ("layout", {"k": 3}, "k=3"),
    ],
)
def test_another_yards_observation_is_refused(task, other, cause):
    observation, _ = gym.make(**{"id": TASKS[task]} | other).reset(seed=0)
    for env in (gym.make(TASKS[task]), gym.make_vec(TASKS[task], 2)):
        with pytest.raises(ValueError, match=cause):
            env.reset(options={"observation": observation})


def test_other_refusals_leave_the_episode_alone():
    env = gym.make("RStoRMR-v0", loads=70)
    observation, _ = env.reset(seed=0)
    for options, cause in [
        ({"observation": np.stack([observation] * 4)}, "a stack"),
        ({"observation": observation / 255}, "unscaled"),
        ({"observation": observation, "requests": range(1, 71)}, "can't go with"),
        ({"observation": gym.make("RStoRMR-v0").reset(seed=0)[0]}, "loads=70"),
    ]:
        with pytest.raises(ValueError, match=cause):
            env.reset(seed=1, options=options)
    assert np.array_equal(env.step(0)[0], observation)


@pytest.mark.bounds
@pytest.mark.parametrize("sampler", ["window", jittered])
def test_a_storage_future_is_a_uniform_shuffle_of_the_unseen_arrivals(sampler):
    from scipy.stats import chisquare

    yard = {"rows": 1, "cols": 6, "k": 3, "lookahead": 1, "perturbation": sampler}
    env = gym.make("RStoRMR-Storage-v0", **yard)
    env.reset(options={"arrivals": [4, 2, 6, 1, 3, 5]})
    envs = gym.make_vec("RStoRMR-Storage-v0", 600, **yard)
    envs.reset(seed=0, options={"observation": env.step(6)[0]})
    for cell in range(7, 12):
        last, _, ended, *_ = envs.step([cell] * 600)
    arrivals = np.rint(6 * last[:, rstormr_env.STORAGE_PLANES.index("label"), 1])
    orders, counts = np.unique(arrivals, axis=0, return_counts=True)
    assert ended.all()
    assert orders.tolist() == [[4, 2, 6, *rest] for rest in itertools.permutations([1, 3, 5])]
    assert chisquare(counts).pvalue > 0.001


WEIGHTS = {"relocation_cost": 2, "io_cost": 3, "distance_cost": 0.25}


def random_positions(name, **yard):
    return [one for seed in range(3) for one in positions(gym.make(name, **yard), seed=seed)]


def loads_of(position):
    return {cell: int(label) for cell, label in np.ndenumerate(position.grid) if label}


def cells_of(position, *names):
    cells = (getattr(position, name) for name in names)
    return [cell if cell is None else divmod(cell, position.grid.shape[1]) for cell in cells]


def legal_in(position):
    return {divmod(int(cell), position.grid.shape[1]) for cell in np.flatnonzero(position.mask)}


@pytest.mark.parametrize("moves", ["guided", "free"])
@pytest.mark.bounds
def test_afterstates_of_retrieval(moves):
    rules, free = Rules(4, 4), moves == "free"
    for observation in random_positions("RStoRMR-v0", rows=4, cols=4, k=9, moves=moves)[:150]:
        before = decode(observation)
        for _, action, shown, cost in zip(*afterstates(observation, **WEIGHTS), strict=True):
            loads, cell, wanted = loads_of(before), divmod(int(action), 4), 0
            target, lifted = cells_of(before, "target", "lifted")
            if lifted:
                wanted = 2 + 3 * parked(loads) + rules.steps_from(loads, lifted)[cell] / 4
                loads, lifted = moved(loads, lifted, cell), None
            elif cell != target:
                lifted = cell
            steps = target and not lifted and rules.steps_out(loads, target)
            if steps and (cell == target or not free):
                wanted += 3 * parked(loads) + steps / 4
                loads, target = {at: one for at, one in loads.items() if at != target}, None
            after, gone = decode(shown), min(loads.values(), default=1) - 1
            assert loads_of(after) == {at: label - gone for at, label in loads.items()}
            assert (cost, cells_of(after, "target", "lifted")) == (wanted, [target, lifted])
            goes_on = target or parked(loads)
            assert legal_in(after) == (
                rules.legal(loads, target, lifted, free) if goes_on else set()
            )


@pytest.mark.bounds
def test_afterstates_of_flow():
    env = gym.make("RStoRMR-Flow-v0", rows=4, cols=4, loads=14, wave=5)
    rng = np.random.default_rng(0)
    play(env, RandomLegal(0), seed=0)
    events = env.unwrapped.record()["events"][:70]
    plain, observation, over = Flow(4, 4, events), env.reset(options={"events": events})[0], False
    while not over:
        rows = afterstates(observation, **WEIGHTS)
        for _, action, shown, cost in zip(*rows, strict=True):
            trial = copy.deepcopy(plain, {id(plain.rules): plain.rules})
            trial.events = []
            trial.step(divmod(int(action), 4))
            totals = [
                trial.info[key] - plain.info[key] for key in ("relocations", "io_usage", "distance")
            ]
            after, at_rest = decode(shown), trial.target is None and not parked(trial.loads)
            assert (cost, loads_of(after)) == (np.dot(totals, [2, 3, 0.25]), trial.labels())
            assert legal_in(after) == (set() if at_rest else trial.actions())
            room, filling = 14 - len(trial.loads), plain.arriving is not None
            assert shown[FLOW_PLANES.index("storing"), 0, 0] == filling
            left = np.clip(room if filling else 5 - room, 0, 5)
            assert shown[FLOW_PLANES.index("wave_left"), 0, 0] == np.float32(left / 5)
        observation, _, over, *_ = env.step(action := rng.choice(rows.action))
        plain.step(divmod(int(action), 4))


@pytest.mark.parametrize("lookahead", [0, 2, None])
@pytest.mark.bounds
def test_afterstates_of_storage(lookahead):
    rules = Rules(3, 4)
    yard = {"rows": 3, "cols": 4, "loads": 11, "lookahead": lookahead}
    for observation in random_positions("RStoRMR-Storage-v0", **yard):
        before = decode(observation)
        for _, action, shown, cost in zip(*afterstates(observation, **WEIGHTS), strict=True):
            loads, cell, after = loads_of(before), divmod(int(action), 4), decode(shown)
            assert cost == rules.steps_out(loads, cell) / 4
            assert loads_of(after) == loads | {cell: before.arriving}
            if 0 < len(before.queue) == 10 - len(loads):  # all that are to come are in sight
                assert (after.arriving, *after.queue) == before.queue
                assert after.mask.any()
            else:
                assert (after.arriving, after.queue) == (None, before.queue)
                assert not after.mask.any()

                assert not shown[STORAGE_PLANES.index("arriving_early") :].any()


def test_a_finished_episode_has_no_afterstates():
    env = gym.make("RStoRMR-Storage-v0", rows=1, cols=3, loads=1)
    first = env.reset(seed=0)[0]
    assert afterstates([env.step(3)[0], first]).yard.tolist() == [1, 1, 1]


def test_what_afterstates_and_compress_refuse():
    guided, free = (gym.make(f"RStoRMR{kind}-v0").reset(seed=0)[0] for kind in ("", "-Free"))
    for call, cause in (
        (lambda: afterstates([guided, 2 * guided]), "number 1 of the batch .* outside 0 to 1"),
        (lambda: afterstates(free, choices_only=True), "needs guided moves"),
        (lambda: afterstates(guided, io_cost=-1), "io_cost must be"),
        (lambda: afterstates(guided, choices_only="no"), "true or false"),
        (lambda: compress(guided / 2), "not a yard's planes"),
        (lambda: compress(compress(guided)), "compress takes observations of shape"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()
