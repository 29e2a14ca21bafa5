"""How a policy is called: alone, in batches, through a wrapper, and in other processes."""

import copy
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from support import play, python, untimed, words

from rstormr_agents import load
from rstormr_baselines import (
    Aisles,
    BaseR,
    FewestBlockers,
    Greedy,
    ImpRPlus,
    MinMax,
    Policy,
    RandomLegal,
)
from rstormr_env import as_storage, compress, decode, expand, store
from rstormr_eval import Case, PolicyError, Suite, benchmark, expected_cost, load_results

FLOW = Suite("calling", [Case(4, 4, task="flow", horizon=20), Case(3, 5, task="flow")], 7)


def outcomes(results):
    return [{k: row[k] for k in row.keys() - {"batch", "wrapper"}} for row in untimed(results)]


class Last:
    """Takes the last legal action, for one yard or several."""

    def __init__(self, choices_only=False):
        self.shapes, self.choices_only = set(), choices_only

    def predict(self, observation, action_masks):
        self.shapes.add(action_masks.shape[:-1])
        return action_masks.shape[-1] - 1 - action_masks[..., ::-1].argmax(-1), None


class Counting:
    """Takes the first and the last legal action in turn, as its memory of each yard says."""

    def __init__(self, returns_state):
        self.returns_state = returns_state

    def predict(self, observation, state, episode_start, action_masks):
        masks = np.atleast_2d(action_masks)
        assert episode_start.shape == (len(masks),)
        for one in observation.reshape(-1, *observation.shape[-3:]):
            decode(one)  # it refuses a finished yard
        if episode_start.all():
            assert state is None
            self.memory = state = observation.reshape(len(masks), -1).sum(1).astype(int)
        self.memory = (state if self.returns_state else self.memory) + 1
        actions = np.where(self.memory % 2, masks.argmax(1), Last().predict(None, masks)[0])
        return actions, self.memory if self.returns_state else None


class ByCompany(Last):
    """Its actions depend on the other yards of its batch."""

    def predict(self, observation, action_masks):
        first = int(observation.sum()) % 2
        return (action_masks.argmax(1), None) if first else super().predict(None, action_masks)


def unchanged(env):
    return gym.Wrapper(env)


@pytest.mark.parametrize("task", ["retrieval", "storage", "flow"])
@pytest.mark.parametrize("choices_only", [False, True])
def test_neither_a_batch_nor_an_idle_wrapper_changes_a_row(task, choices_only):
    suite = Suite("calling", [Case(4, 4, task=task, distance_cost=0.5)], 7)
    wanted = outcomes(benchmark({"mine": Last(choices_only), "random": "random"}, suite))
    for batch, wrapper in [(1, None), (4, None), (None, unchanged), (4, unchanged)]:
        policies = {"mine": (mine := Last(choices_only)), "random": "random"}
        results = benchmark(policies, suite, batch=batch, wrapper=wrapper)
        assert outcomes(results) == wanted
        assert max(mine.shapes) == ((batch,) if batch else ())
        sizes = [row.get("batch") for row in results.episodes if row["policy"] == "mine"]
        assert sizes == ([4, 4, 4, 4, 3, 3, 3] if batch == 4 else [batch] * 7)


@pytest.mark.parametrize("returns_state", [False, True])
@pytest.mark.parametrize("wrapper", [None, unchanged])
def test_each_yard_keeps_its_row_of_the_policys_memory(returns_state, wrapper):
    suite = Suite("calling", [Case(5, 5, 9, storage="bases")], 7)
    alone = benchmark({"mine": Counting(returns_state)}, suite)
    together = benchmark({"mine": Counting(returns_state)}, suite, batch=4, wrapper=wrapper)
    assert len({row["decisions"] for row in alone.episodes[:12:3]}) > 1
    assert outcomes(together) == outcomes(alone)


def test_batches_depend_on_neither_jobs_nor_a_resume(tmp_path):
    def run(**options):
        return benchmark({"mine": ByCompany()}, FLOW, **{"batch": 3} | options)

    wanted = untimed(run())
    assert outcomes(run(batch=4)) != outcomes(run())
    assert untimed(run(jobs=2)) == wanted
    run(out=tmp_path, episodes=5)  # its second batch has two
    journal = tmp_path / "journal.jsonl"
    assert untimed(run(out=tmp_path, resume=True)) == wanted
    assert untimed(run(out=tmp_path, resume=True, episodes=4)) == untimed(run(episodes=4))
    journal.write_text("".join(journal.read_text().splitlines(True)[:5]))  # killed in a batch
    assert untimed(run(out=tmp_path, resume=True)) == wanted
    with pytest.raises(ValueError, match="it was run with batch 3, and this run has 4"):
        run(out=tmp_path, resume=True, batch=4)


class Mirrored(gym.Wrapper):
    """Its observations are a dict, its actions are numbered backwards, and it has no reward."""

    def reset(self, **arguments):
        observation, info = self.env.reset(seed=99)
        return {"yard": compress(observation), "clock": (0, 1)}, info

    def step(self, action):
        observation, _, *rest = self.unwrapped.step(self.action_space.n - 1 - action)
        return {"yard": compress(observation), "clock": (0, 1)}, 0.0, *rest[:2], {}

    def action_masks(self):
        return self.unwrapped.action_masks()[::-1]


class ForMirrored:
    def predict(self, observation, action_masks):
        actions = action_masks.shape[-1] - 1 - MinMax().predict(expand(observation["yard"]))[0]
        assert np.take_along_axis(action_masks, actions[..., None], -1).all()
        return actions, None


@pytest.mark.parametrize("options", [{}, {"batch": 3}, {"jobs": 2}])
def test_the_score_is_the_bare_yards_and_our_policies_play_bare(options):
    results = benchmark(
        {"mine": ForMirrored(), "min-max": MinMax()}, FLOW, wrapper=Mirrored, **options
    )
    mine, ours = (outcomes(results)[first::3] for first in (0, 1))
    assert [row | {"policy": "min-max"} for row in mine] == ours
    assert [row.get("wrapper") for row in results.episodes[:3]] == ["Mirrored", None, None]
    assert "The wrapper Mirrored stood between the yard and mine." in words(results.table())


class Restarting(gym.Wrapper):
    def step(self, action):
        step = self.env.step(action)
        return self.env.reset()[0], *step[1:]


class Idle(gym.Wrapper):
    def step(self, action):
        return None, 0.0, False, False, {}


def cheaper(env):
    env.relocation_cost = 0.5
    return env


class Peeking(gym.ObservationWrapper):
    def observation(self, observation):
        return self.unwrapped.upcoming(3)


@pytest.mark.parametrize(
    ("wrapper", "cause"),
    [
        (lambda env: gym.wrappers.TimeLimit(env, 5), "cut the episode short, at step 5"),
        (Restarting, "cut the episode short, by resetting it"),
        (Idle, "steps without one of the yard"),
        (cheaper, "changed a setting"),
        (Peeking, "no policy in a benchmark may see"),
        (lambda env: copy.deepcopy(env), "copy of the environment knows the future"),
        (lambda env: None, "must return the environment"),
        (lambda env: gym.make("RStoRMR-Flow-v0"), "must return the environment"),
    ],
)
def test_a_wrapper_that_would_spoil_the_score_is_refused(wrapper, cause):
    with pytest.raises(PolicyError, match=f"instance 0 of 4x4 .* {cause}"):
        benchmark([Last()], FLOW, wrapper=wrapper)


def test_bad_arguments_are_refused():
    for policy, options, cause in [
        (Aisles(), {"wrapper": unchanged}, "all of these are ours"),
        (Last(), {"wrapper": "module:name"}, "must be a function"),
        (Last(), {"batch": 0}, "batch must be a whole number"),
    ]:
        with pytest.raises(ValueError, match=cause):
            benchmark({"mine": policy}, FLOW, **options)

    class One:
        def predict(self, observation):
            return 5

    for wrapper in (None, unchanged):
        with pytest.raises(PolicyError, match=r"instances 0 to 2 .* got a batch of 3"):
            benchmark([One()], FLOW, batch=3, wrapper=wrapper)


def test_a_stock_model_takes_batches_and_the_wrapper_that_it_learnt_with():

    def centred(env):
        space = gym.spaces.Box(-1, 1, env.observation_space.shape)
        return gym.wrappers.TransformObservation(env, lambda planes: 2 * planes - 1, space)

    suite = Suite("calling", FLOW.cases[:1], 4)
    for wrapper in (None, centred):
        env = (wrapper or unchanged)(gym.make("RStoRMR-Flow-v0", rows=4, cols=4))
        model = MaskablePPO("MlpPolicy", env, n_steps=16, batch_size=16, seed=0).learn(16)
        if wrapper:
            with pytest.raises(ValueError, match="one that scales them"):
                benchmark([model], suite)
        alone, together = (benchmark([model], suite, batch=n, wrapper=wrapper) for n in (None, 4))
        assert outcomes(alone) == outcomes(together)
        assert not any(row["illegal_actions"] for row in together.episodes)


def test_a_wrapper_whose_statistics_would_start_anew_is_refused():
    def frozen(env):
        env = gym.wrappers.NormalizeObservation(env)
        env.update_running_mean = False
        return env

    class First:
        def predict(self, observation, action_masks):
            return action_masks.nonzero()[0][-1]

    with pytest.raises(PolicyError, match="update_running_mean to False"):
        benchmark([First()], FLOW, wrapper=gym.wrappers.NormalizeObservation)
    assert benchmark([First()], FLOW, episodes=1, wrapper=frozen).episodes


class OneAtATime:
    """The same policy, as someone else's would be played."""

    def __init__(self, policy):
        self.policy = policy

    def predict(self, observation, state):
        assert observation.ndim == 3
        return self.policy.predict(observation, state)


@pytest.mark.parametrize(
    ("name", "yard"), [("ppo", {}), ("ppo-free", {"moves": "free"}), ("baser", {})]
)
def test_playing_together_changes_no_episode(name, yard):
    cases = [Case(6, 7, 12, storage="bases", **yard), Case(2, 12, 9, loads=20, **yard)]
    suite, policy = Suite("test", cases, 12), BaseR() if name == "baser" else load(name)
    together = benchmark({"it": policy}, suite)
    assert untimed(together) == untimed(benchmark({"it": OneAtATime(policy)}, suite))
    assert all(row["seconds"] > 0 for row in together.episodes)


@pytest.mark.parametrize("rule", [MinMax, FewestBlockers, Aisles])
@pytest.mark.parametrize("yard", [{"task": "flow"}, {"task": "layout", "layout": "door"}])
def test_a_rule_reads_nothing_from_a_yard_that_its_observation_lacks(rule, yard):
    suite = Suite("test", [Case(**yard, horizon=120, loads=loads) for loads in (70, 81)], 3)
    direct, observed = (benchmark({"it": it}, suite) for it in (rule(), OneAtATime(rule())))
    assert untimed(direct) == untimed(observed)


def test_storing_together_changes_no_yard():
    agent = load("ppo-storage")
    together, apart = (
        benchmark([], Suite("test", [Case(5, 6, loads=27, storage=as_storage(one, 0, "it"))], 9))
        for one in (agent, OneAtATime(agent))
    )
    assert untimed(together) == untimed(apart)


class Choosy(Policy):
    """It fails if it is shown what `choices_only` hides."""

    choices_only, lookahead = True, 0

    def __init__(self, rule):
        self.rule, self.asked, self.forced = rule, 0, 0

    def act(self, observations, deterministic):
        for position in map(decode, observations):
            by_row = position.mask.reshape(position.grid.shape).sum(1)
            self.forced += by_row.sum() == 1
            assert position.lifted is None or not (by_row[0] and by_row[1:].any())
        self.asked += len(observations)
        return self.rule.predict(observations)[0]


@pytest.mark.parametrize(
    ("task", "rule"), [("storage", Greedy), ("flow", Aisles), ("retrieval", ImpRPlus)]
)
def test_a_benchmark_plays_a_policy_as_it_was_trained(task, rule):
    case, policy = Case(4, 4, 8, task=task, distance_cost=0.5), Choosy(rule())
    rows = benchmark({"choosy": policy, "plain": rule()}, Suite("small", [case], 20)).episodes
    choosy, plain = ([row for row in rows if row["policy"] == name] for name in ("choosy", "plain"))
    for row in choosy:
        assert row["cost"] == row["relocations"] + row["io_usage"] + row["distance"] / 2
    decisions = [sum(row["decisions"] for row in own) for own in (choosy, plain)]
    assert 0 < policy.asked <= decisions[0] < decisions[1]
    # An episode with no choice at all still has one step.
    assert policy.forced <= sum(row["decisions"] == 1 for row in choosy)


def test_it_is_played_that_way_everywhere_else():
    arrivals, grid = range(12, 0, -1), [[3, 5, 1], [2, 8, 6], [7, 4, 0]]
    one, other = (
        store(arrivals, 3, 4, 3, as_storage(p)).grid for p in (Choosy(Greedy()), Greedy())
    )
    assert np.array_equal(one, other)
    assert expected_cost(policy := Choosy(ImpRPlus()), grid, 3) > 0 < policy.asked
    env = gym.make("RStoRMR-Storage-v0", rows=5, cols=5, retrieval=(policy := Choosy(ImpRPlus())))
    total = play(env, RandomLegal(0), seed=0)[0]
    assert -total >= env.unwrapped.record()["relocations"] > 0 < policy.asked


def test_a_forced_first_action_does_not_use_up_the_start_of_an_episode():
    def predict(observation, episode_start):
        starts.extend(episode_start)
        return ImpRPlus().predict(observation)

    starts, policy = [], SimpleNamespace(predict=predict, choices_only=True)
    for seed in range(4):
        play(gym.make("RStoRMR-Storage-v0", rows=5, cols=5, retrieval=policy), Greedy(), seed=seed)
    assert sum(starts) == 4
    free = Suite("free", [Case(4, 4, moves="free")], 2)
    assert len(benchmark({"mine": policy}, free, wrapper=gym.Wrapper).episodes) == 6


# Sent by value, as the workers can't import it. The first worker to get far enough kills itself.
DOOMED = """
import os, signal
from rstormr_baselines import BaseR

def make():
    class Doomed(BaseR):
        calls, flag = 0, os.path.abspath("killed")

        def predict(self, observation):
            self.calls += 1
            if self.calls > 300 and not os.path.exists(self.flag):
                open(self.flag, "w").close()
                os.kill(os.getpid(), signal.SIGKILL)
            return super().predict(observation)

    return Doomed()

def broken():
    class Broken:
        def predict(self, observation):
            raise KeyError("no weights")

    return Broken()
"""


@pytest.mark.slow
def test_ray_gives_the_same_episodes_though_a_worker_is_killed(ray_cluster, tmp_path):
    address, env = ray_cluster
    (tmp_path / "doomed.py").write_text(DOOMED)

    def run(*flags):
        return python(
            "-m", "rstormr_cli", "benchmark", "--episodes=15", *flags, cwd=tmp_path, env=env
        )

    policies = "--policy=doomed:make", "--policy=random", "--policy=ppo"
    on_ray = run(*policies, "--ray", address, "--out=there")
    assert on_ray.returncode == 0, on_ray.stderr
    assert (tmp_path / "killed").exists()
    assert run(*policies, "--out=here").returncode == 0
    assert untimed(load_results(tmp_path / "there")) == untimed(load_results(tmp_path / "here"))

    failed = run("--policy=doomed:broken", "--ray", address)
    assert failed.returncode == 1
    assert "policy 'doomed:broken' failed on instance" in failed.stderr.splitlines()[-1]
