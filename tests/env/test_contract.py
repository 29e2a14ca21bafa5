"""What every environment promises. A new task gets these tests by registering its id."""

import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import IDS, RULES, go_on, play, positions, task_of

from rstormr_baselines import RandomLegal
from rstormr_env import afterstates, check_record, compress, decode, expand

pytestmark = pytest.mark.parametrize("name", IDS)
FORMS = pytest.mark.parametrize("form", ["planes", "compact"])


def small(name):
    """The arguments of a yard with planes of 5×5."""
    floor = {"layout": "....#\n.#...\n....=\n.....\n#=..#"}
    return {"k": 9} | (floor if "Layout" in name else {"rows": 4, "cols": 5})


def aids_of(name):
    """Every aid that the id takes."""
    orders = {"orders": 3} if "Storage" in name else {}
    return {"cell_costs": True, "choices_only": "Free" not in name, "distance_cost": 0.25} | orders


def past_the_end(name):
    """Enough steps for an episode of a small yard to end, and the next to begin."""
    return 200 + 2 * len(positions(gym.make(name, **small(name))))


def from_shared_buffers(original):
    """Two copies, as Ray makes them."""
    buffers = []
    packed = pickle.dumps(original, protocol=5, buffer_callback=buffers.append)
    shared = [bytes(buffer.raw()) for buffer in buffers]
    return [pickle.loads(packed, buffers=shared) for _ in range(2)]


@FORMS
@pytest.mark.filterwarnings("ignore:.*(image|resolution|observation).*")
def test_both_checkers_pass(name, form):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(gym.make(name, observation=form).unwrapped, skip_render_check=True)
    check_for_sb3(gym.make(name, observation=form))
    check_env(
        gym.make(name, observation=form, **small(name) | aids_of(name)).unwrapped,
        skip_render_check=True,
    )


def test_a_seed_fixes_this_episode_and_the_next(name):
    env, steps = gym.make(name, **small(name)), past_the_end(name)
    first, again, other = (go_on(env, env.reset(seed=seed)[0], steps) for seed in (1, 1, 2))
    np.testing.assert_equal(first, again)
    assert any(step[2] or step[3] for step in first)
    assert not np.array_equal([step[0] for step in first], [step[0] for step in other])


def test_the_masks_agree_and_say_which_actions_change_the_yard(name):
    env, trial = (gym.make(name, **small(name)) for _ in range(2))

    def watch(observation, info):
        mask = info["action_mask"]
        assert mask.any()
        assert np.array_equal(mask, env.unwrapped.action_masks())
        assert np.array_equal(mask, decode(observation).mask)

    play(env, RandomLegal(0), watch, seed=0)
    for observation in positions(env)[:4]:
        for cell, legal in enumerate(decode(observation).mask):
            trial.reset(options={"observation": observation})
            after, reward, *_, info = trial.step(cell)
            assert info["illegal_action"] == np.array_equal(after, observation) != legal
            assert legal or reward == -1


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(("aided", "limit"), [(False, None), (True, None), (True, 7)])
def test_yard_i_of_a_vector_is_a_single_environment_with_seed_plus_i(name, mode, aided, limit):
    yard = small(name) | (aids_of(name) if aided else {}) | {"max_episode_steps": limit}
    native = gym.make_vec(name, 3, autoreset_mode=mode, threads=2, **yard)
    singles = gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **yard)
    assert not isinstance(native, gym.vector.SyncVectorEnv)
    assert native.observation_space == singles.observation_space
    steps = past_the_end(name)
    ours, theirs = (go_on(envs, envs.reset(seed=7)[0], steps) for envs in (native, singles))
    assert sum((step[2] | step[3]).sum() for step in ours) >= 3
    for one, other in zip(ours, theirs, strict=True):
        if aided:  # ours go with the reward, also in the step that resets a yard
            assert one[-1]["cell_costs"].sum(1) == pytest.approx(-one[1])
            one[-1]["cell_costs"][(one[2] | one[3]) & (mode == "SameStep")] = 0
        np.testing.assert_equal(one, other)


@FORMS
def test_a_reset_to_an_observation_shows_it_and_draws_a_future_of_its_own(name, form):
    env = gym.make(name, observation=form, **small(name))
    envs = gym.make_vec(name, 8, autoreset_mode="Disabled", **small(name))
    seen = positions(env)
    for observation in seen[:: len(seen) // 6 + 1]:
        shown, info = env.reset(options={"observation": observation})
        assert np.array_equal(shown, observation)
        assert (info["relocations"], info["io_usage"], info["distance"]) == (0, 0, 0)
        play(env, RandomLegal(0), options={"observation": observation})
    with pytest.raises(ValueError, match="no beginning"):
        env.unwrapped.record()
    steps = [envs.reset(seed=[0, *range(7)], options={"observation": seen[1]})[0]]
    policy = RULES[task_of(name)]()
    for _ in range(12):
        steps.append(envs.step(policy.predict(steps[-1])[0])[0])
    futures = [future.tobytes() for future in np.swapaxes(steps, 0, 1)]
    assert futures[0] == futures[1]
    assert len(set(futures)) > 1


def test_both_forms_say_the_same(name):
    planes, compact = (
        gym.make(name, observation=form, **small(name)) for form in ("planes", "compact")
    )
    steps = past_the_end(name)
    wanted, got = (go_on(env, env.reset(seed=0)[0], steps) for env in (planes, compact))
    for one, other in zip(wanted, got, strict=True):
        assert one[0] in planes.observation_space
        assert other[0] in compact.observation_space
        np.testing.assert_equal((expand(other[0]), *other[1:]), one)
        assert np.array_equal(compress(one[0]), other[0])


@pytest.mark.parametrize("copies", [from_shared_buffers, lambda env: [copy.deepcopy(env)]])
@pytest.mark.parametrize("aided", [False, True])
def test_copies_go_on_alike_and_share_nothing(name, copies, aided):
    yard = small(name) | (aids_of(name) if aided else {})
    env, envs = gym.make(name, **yard), gym.make_vec(name, 3, **yard)
    for original in (env, envs):
        observation = go_on(original, original.reset(seed=3)[0], 1)[0][0]
        env.unwrapped.record()
        twins = copies(original)
        expected = go_on(original, observation)
        for twin in twins:
            np.testing.assert_equal(go_on(twin, observation), expected)
            assert original is envs or twin.unwrapped.record() == env.unwrapped.record()


@pytest.mark.bounds
@pytest.mark.parametrize("aided", [False, True])
def test_a_record_replays_at_any_moment(name, aided):
    env = gym.make(name, **small(name) | (aids_of(name) if aided else {}))

    def check(observation, info):
        check_record(record := json.loads(json.dumps(env.unwrapped.record())))
        assert all(
            record[total] == info[total] for total in ("relocations", "io_usage", "distance")
        )

    check(None, play(env, RandomLegal(1), check, seed=1)[2])


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_a_step_changes_the_drawing(name, mode):
    env = gym.make(name, render_mode=mode, **small(name))
    envs = gym.make_vec(name, 2, render_mode=mode, **small(name))
    first = env.reset(seed=0)[0]
    for options in (None, {"observation": first}):
        env.reset(seed=0, options=options)
        before = env.render()
        env.step(RandomLegal().predict(first)[0])
        assert not np.array_equal(before, env.render())
    env.reset(seed=0)
    observations = envs.reset(seed=0)[0]
    if mode == "ansi" or "Free" in name:  # only a single environment draws the last route
        assert np.array_equal(envs.render()[0], env.render())
    go_on(envs, observations, 3)
    assert not np.array_equal(*envs.render())


@pytest.mark.bounds
def test_cell_costs_sum_to_the_cost_and_change_nothing_else(name):
    yard, steps = small(name) | {"distance_cost": 0.25}, past_the_end(name)
    envs = gym.make(name, **yard), gym.make(name, cell_costs=True, **yard)
    for plain, aided in zip(*(go_on(e, e.reset(seed=0)[0], steps) for e in envs), strict=True):
        costs = aided[-1].pop("cell_costs")
        assert (costs.dtype, costs.shape, costs.min() >= 0) == (np.float32, (25,), True)
        assert costs.sum() == -plain[1]
        np.testing.assert_equal(aided, plain)


def choices_in(observation):
    position = decode(observation)
    legal = np.flatnonzero(position.mask)
    in_storage = legal[legal >= position.grid.shape[1]]
    can_store = position.lifted is not None and not position.layout and len(in_storage)
    return in_storage if can_store else legal


@pytest.mark.bounds
@pytest.mark.parametrize("yard", [{}, {"rows": 2, "cols": 3, "loads": 4}, {"loads": 1}])
def test_choices_only_takes_the_forced_actions_and_loses_no_cost(name, yard):
    if "Layout" in name and "rows" in yard:
        yard = {"layout": "..\n..\n#=", "loads": 4}
    yard = small(name) | yard | {"cell_costs": True, "distance_cost": 0.25}
    rng = np.random.default_rng(0)
    if "Free" in name:
        with pytest.raises(ValueError, match="needs guided moves"):
            gym.make(name, choices_only=True)
        return
    quick, plain = gym.make(name, choices_only=True, **yard), gym.make(name, **yard)
    for seed in range(6):
        (shown, info), (seen, _) = quick.reset(seed=seed), plain.reset(seed=seed)
        ended, costs = (False, False), 0
        while not np.array_equal(np.delete(shown, 5, 0), np.delete(seen, 5, 0)):
            seen, *_, late = plain.step(choices_in(seen).item())
            costs += late["cell_costs"]
        while not any(ended):
            legal = choices_in(seen)
            assert np.flatnonzero(info["action_mask"]).tolist() == legal.tolist()
            assert np.array_equal(decode(shown).mask, info["action_mask"])
            shown, reward, *ended, info = quick.step(action := rng.choice(legal))
            assert len(legal) > 1 or any(ended)
            while action is not None:
                seen, _, *also_ended, late = plain.step(action)
                costs += late["cell_costs"]
                forced = not any(also_ended) and len(choices_in(seen)) == 1
                action = choices_in(seen).item() if forced else None
            assert (ended, reward) == (also_ended, -costs.sum())
            assert info["cell_costs"].tolist() == costs.tolist()
            costs = 0
        assert quick.unwrapped.record() == plain.unwrapped.record()


def test_a_reset_to_an_observation_plays_nothing_and_takes_either_mask(name):
    aided, plain = gym.make(name, **small(name) | aids_of(name)), gym.make(name, **small(name))
    for observation in positions(plain)[:60]:
        shown, info = aided.reset(options={"observation": observation})
        assert np.array_equal(np.delete(shown, 5, 0), np.delete(observation, 5, 0))
        assert "Free" in name or np.array_equal(np.flatnonzero(shown[5]), choices_in(observation))
        assert (info["distance"], info["cell_costs"].any()) == (0, False)
        assert np.array_equal(plain.reset(options={"observation": shown})[0], observation)
        assert np.array_equal(expand(compress(shown)), shown)
        assert info["action_mask"][RandomLegal().predict(shown)[0]]


def test_make_vec_env_takes_the_aids(name):
    from rstormr_agents import make_vec_env

    yard = gym.spec(name).kwargs | small(name) | aids_of(name)
    native = gym.make_vec(name, 3, autoreset_mode="SameStep", **yard)
    observations, ended = native.reset(seed=4)[0], 0
    envs = make_vec_env(3, seed=4, task=task_of(name), **yard)
    assert np.array_equal(envs.reset(), observations)
    while ended < 3:
        actions = RandomLegal(0).predict(observations)[0]
        observations, rewards, *_, info = native.step(actions)
        seen, also, dones, infos = envs.step(actions)
        np.testing.assert_equal((seen, also), (observations, rewards.astype(np.float32)))
        assert np.array_equal([one["cell_costs"] for one in infos], info["cell_costs"])
        assert {key for key in info if key[0] != "_" and "final" not in key} <= infos[0].keys()
        ended += dones.sum()


@FORMS
@pytest.mark.bounds
@pytest.mark.parametrize("aided", [False, True])
def test_an_afterstate_is_what_the_environment_shows_unless_that_reveals_something(
    name, form, aided
):
    aids = {"choices_only": aided and "Free" not in name, "distance_cost": 0.25}
    env = gym.make(name, observation=form, **small(name) | aids)
    seen = np.array(positions(gym.make(name, observation=form, **small(name)))[:40])
    rows = afterstates(seen, **aids)
    legal = choices_in if aids["choices_only"] else lambda one: np.flatnonzero(decode(one).mask)
    assert [*zip(*rows[:2], strict=True)] == [
        (n, a) for n, one in enumerate(seen) for a in legal(one)
    ]
    assert rows.observation.dtype == seen.dtype
    there, back = (expand, compress) if form == "compact" else (compress, expand)
    assert np.array_equal(back(there(rows.observation)), rows.observation)
    for yard, action, observation, cost in zip(*rows, strict=True):
        alone = afterstates(seen[yard], **aids)
        assert np.array_equal(alone.observation[alone.action == action][0], observation)
        env.reset(options={"observation": seen[yard]})
        shown, reward, *_ = env.step(action)
        if (position := decode(observation)).mask.any():
            assert (np.array_equal(shown, observation), cost) == (True, -reward)
        else:
            assert (position.target, position.arriving, position.lifted) == (None, None, None)
            assert cost <= -reward
            assert len(afterstates(observation).action) == 0
            with pytest.raises(ValueError, match="it is an afterstate"):
                RandomLegal().predict(observation)


@pytest.mark.bounds
def test_a_damaged_observation_is_refused_or_means_what_it_says(name):
    seen = positions(gym.make(name, observation="compact", **small(name)))[:60]
    rng, rule, refused = np.random.default_rng(0), RULES[task_of(name)](), 0
    for damaged in rng.choice([*seen, *afterstates(np.array(seen)).observation], 1000):
        cell = tuple(rng.integers(damaged.shape))
        damaged[cell if rng.random() < 0.7 else cell[0]] = rng.integers(-2, 22)
        try:
            planes, legal = expand(damaged), decode(damaged).mask
        except ValueError:
            refused += 1
        else:
            assert 0 <= planes.min() <= planes.max() <= 1
            assert np.array_equal(compress(planes), damaged)
            assert np.array_equal(afterstates(damaged).action, np.flatnonzero(legal))
            assert not legal.any() or legal[rule.predict(damaged)[0]]
    assert 700 < refused < 1000
