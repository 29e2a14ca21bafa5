"""The shipped agents play well, and each learner learns."""

import gymnasium as gym
import numpy as np
import pytest
from support import ROOT, drawn_anew, play, positions, progress_of
from tiny_runs import tiny

from rstormr_agents import Recipe, load, train
from rstormr_baselines import RandomLegal
from rstormr_env import Layout, afterstates, as_storage, compress
from rstormr_eval import Case, Suite, benchmark

MAP = "#=###\n.....\n..#..\n.....\n....#\n.....\n###=="


def line_of(policy, case, episodes, **options):
    return benchmark({"it": policy}, Suite("test", [case], episodes), **options).summary()[0]


def against_robusts(policy, case, episodes):
    suite = Suite("test", [case], episodes).varied(storage=[as_storage(policy), "robusts"])
    return benchmark([], suite).summary()[1]  # under ImpRPlus


@pytest.mark.parametrize(
    ("kind", "yard"),
    [
        ("", {"rows": 3, "cols": 64, "storage": "bases"}),
        ("-Free", {"rows": 2, "cols": 64, "k": 200, "storage": "bases"}),
        ("-Storage", {"rows": 2, "cols": 64}),
        ("-Flow", {"rows": 1, "cols": 3, "horizon": 12}),
        ("-Flow", {"rows": 2, "cols": 64, "horizon": 137}),
        ("-Layout", {"layout": ".=.", "horizon": 70}),
        ("-Layout", {"layout": "=\n" + ".\n" * 63 + "=", "horizon": 70}),
        ("-Layout", {"layout": "=" + "." * 62 + "=", "horizon": 70}),
    ],
)
def test_a_shipped_agent_is_small_and_plays_any_shape(kind, yard):
    name = f"ppo{kind.lower()}"
    assert (ROOT / f"agents/{name}.safetensors").stat().st_size < 200 * 1024
    _, terminated, info = play(gym.make(f"RStoRMR{kind}-v0", **yard), load(name), seed=0)
    assert not info["stalled"] if "horizon" in yard else terminated


def test_an_agent_refuses_another_tasks_observation():
    with pytest.raises(ValueError, match=r"^ppo-storage is a storage policy, and this is a"):
        load("ppo-storage").predict(gym.make("RStoRMR-v0").reset(seed=0)[0])


@pytest.mark.parametrize("kind", ["", "-Free", "-Storage", "-Flow"])
def test_probabilities_are_those_that_it_samples_by(kind):
    agent = load(f"ppo{kind.lower()}")
    seen = np.array(positions(gym.make(f"RStoRMR{kind}-v0"))[:60])
    chances = agent.probabilities(seen)
    assert chances.sum(1) == pytest.approx(1, abs=1e-5)
    assert not chances[seen[:, 5].reshape(len(seen), -1) == 0].any()
    assert np.array_equal(chances.argmax(1), agent.predict(seen)[0])
    doubtful = chances.max(1).argmin()
    assert agent.probabilities(compress(seen[doubtful])) == pytest.approx(
        chances[doubtful], abs=1e-4
    )
    agent.set_random_seed(0)
    drawn = agent.predict(seen[[doubtful] * 1000], deterministic=False)[0]
    assert np.bincount(drawn, minlength=90) / 1000 == pytest.approx(chances[doubtful], abs=0.05)


@pytest.mark.parametrize(
    ("turn", "outside"), [(0, True), (1, False), (3, True), (4, False), (6, True)]
)
@pytest.mark.parametrize("name", ["ppo-layout", "ppo-layout-v2"])
def test_a_layout_agent_has_the_same_probabilities_however_the_map_is_drawn(name, turn, outside):
    (other, moved), agent = drawn_anew(Layout(MAP), turn, outside), load(name)
    envs = [gym.make("RStoRMR-Layout-v0", layout=one, fill=0.8, horizon=50) for one in (MAP, other)]
    first, second = (env.reset(seed=turn)[0] for env in envs)
    over = False
    while not over:
        chances = agent.probabilities(first).reshape(first.shape[1:])
        assert agent.probabilities(second) == pytest.approx(moved(chances).ravel(), abs=1e-4)
        action = chances.argmax()
        first, _, _, over, _ = envs[0].step(action)
        second = envs[1].step(
            moved(np.arange(chances.size).reshape(chances.shape) == action).argmax()
        )[0]


@pytest.mark.parametrize(
    ("name", "kind"), [("ppo", ""), ("ppo-free", "-Free"), ("ppo-storage-v2", "-Storage")]
)
def test_values_foretell_the_cost_to_come(name, kind):
    agent, envs = load(name), gym.make_vec(f"RStoRMR{kind}-v0", 64, autoreset_mode="Disabled")
    seen, values, costs, over = envs.reset(seed=0)[0], [], [], False
    while not np.all(over):
        values.append(agent.values(seen))
        seen, rewards, over, *_ = envs.step(agent.predict(seen)[0])
        costs.append(-rewards)
    to_come = np.cumsum(costs[::-1], 0)[::-1]
    assert 0.5 < np.mean(values) / to_come.mean() < 2
    assert not agent.values(seen).any()


@pytest.mark.parametrize("kind", ["Flow", "Layout"])
def test_values_take_either_form_and_no_afterstate(kind):
    agent, observation = load(f"ppo-{kind.lower()}"), gym.make(f"RStoRMR-{kind}-v0").reset()[0]
    assert agent.values(observation) == agent.values([compress(observation)])[0] != 0
    with pytest.raises(ValueError, match="afterstate"):
        agent.values(afterstates(observation).observation)


def test_the_flow_agent_treats_left_and_right_alike_and_parks_as_a_last_resort():
    seen = np.array(positions(gym.make("RStoRMR-Flow-v0", rows=4, cols=5, loads=19)))
    agent = load("ppo-flow")
    chances, mirrored = (
        agent.probabilities(one).reshape(-1, 5, 5) for one in (seen, seen[..., ::-1])
    )
    assert chances == pytest.approx(mirrored[..., ::-1], abs=1e-4)
    legal = seen[:, 5] > 0
    could_store = seen[:, 3].any((1, 2)) & legal[:, 1:].any((1, 2))
    assert legal[could_store, 0].any()
    assert not chances[could_store, 0].any()


def test_an_agent_reads_as_much_of_the_queue_as_it_was_trained_on(tmp_path):
    agent = tiny(tmp_path, task="storage", lookahead=2)

    def chances(lookahead):
        observation, _ = gym.make("RStoRMR-Storage-v0", lookahead=lookahead).reset(seed=0)
        return agent.probabilities(observation).tolist()

    with pytest.warns(UserWarning, match="trained with lookahead=2, and sees less"):
        assert chances(None) == chances(2) != chances(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("moves", "settings", "episodes", "percent"),
    [
        ("guided", {"envs": 64, "rollout_steps": 16, "validation_episodes": 64}, 200, -15),
        ("free", {"validation_episodes": 8}, 100, -20),
    ],
)
def test_retrieval_is_learnt(tmp_path, moves, settings, episodes, percent):
    recipe = Recipe(moves=moves, sizes=5, steps=40_000, validations=1, **settings)
    line = line_of(train(recipe, tmp_path, progress=False), Case(5, 5, moves=moves), episodes)
    assert line["failed"] == 0
    assert line["percent_vs_impr"].mean < percent


@pytest.mark.slow
def test_storage_is_learnt(tmp_path):
    settings = {"envs": 16, "rollout_steps": 25, "batch_size": 100, "entropy": 0.03}
    agent = tiny(tmp_path, task="storage", sizes=5, steps=40_000, width=16, depth=2, **settings)
    costs = [against_robusts(one, Case(5, 5), 50)["cost"].mean for one in (agent, RandomLegal())]
    assert costs[0] < 0.4 * costs[1]


@pytest.mark.slow
def test_flow_is_learnt(tmp_path):
    recipe = Recipe(task="flow", sizes=5, steps=60_000, validations=1)
    line = line_of(train(recipe, tmp_path, progress=False), Case(5, 5, task="flow"), 100)
    assert sum(line["cost_vs_aisles"]) < 0


@pytest.mark.slow
def test_a_layout_is_learnt(tmp_path):
    train(Recipe(task="layout", layout=MAP, steps=40_000, validations=1), tmp_path, progress=False)
    progress = progress_of(tmp_path)
    assert progress["curve"][-1]["cost"] < 0.97 * min(progress["baselines"].values())


def test_an_agent_for_free_moves_finishes_every_episode_with_no_state():
    agent, env = load("ppo-free"), gym.make("RStoRMR-Free-v0", rows=6, cols=6, k=36)
    assert all(play(env, agent, seed=seed)[1] for seed in range(30))
    assert agent.predict(env.reset(seed=0)[0])[1] is None
