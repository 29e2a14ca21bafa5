"""A network of the user's own, starting from weights, and playing a policy as it was trained."""

import functools
import json
import sys

import gymnasium as gym
import numpy as np
import pytest
import safetensors.torch
import torch
from sb3_contrib import MaskablePPO
from support import ROOT, play, untimed
from torch import nn

from rstormr_agents import CellPolicy, Recipe, load, make_vec_env, resume, train
from rstormr_agents._models import read_tensors, write_tensors
from rstormr_agents._training import read_recipe
from rstormr_baselines import Aisles, Greedy, ImpRPlus, Policy, RandomLegal
from rstormr_env import as_storage, compress, decode, store
from rstormr_eval import Case, Suite, benchmark, expected_cost, load_results

TINY = {"sizes": 4, "envs": 8, "rollout_steps": 16, "validations": 1, "validation_episodes": 4}
TINY |= {"steps": 256}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in TINY.items()]
YARDS = {
    "": {},
    "-Free": {"moves": "free"},
    "-Storage": {"task": "storage"},
    "-Flow": {"task": "flow"},
}


class Net(nn.Module):
    def __init__(self, planes):
        super().__init__()
        layers = nn.Conv2d(planes, 16, 3, padding=1), nn.ReLU(), nn.Conv2d(16, 16, 3, padding=1)
        self.layers = nn.Sequential(*layers, nn.ReLU(), nn.Conv2d(16, 2, 1))
        self.bias, self.shared = nn.Parameter(torch.randn(1) / 99), self.layers[0]

    def forward(self, observations):
        return (self.layers(observations) + self.bias).flatten(2).unbind(1)


def tiny(out, **changes):
    return train(Recipe(**TINY | changes), out, progress=False)


def curve_of(folder):
    return json.loads((folder / "progress.json").read_text())["curve"]


@pytest.mark.parametrize("kind", YARDS)
def test_a_network_trains_on_every_task_and_must_be_given_again(tmp_path, kind):
    state = torch.get_rng_state()
    agent, again = (tiny(tmp_path / name, network=Net, **YARDS[kind]) for name in "ab")
    assert torch.equal(state, torch.get_rng_state())
    assert agent.checksum == again.checksum == load(tmp_path / "a", network=Net).checksum
    assert agent.choices_only == (kind != "-Free")
    play(gym.make(f"RStoRMR{kind}-v0", rows=3, cols=5), agent, seed=0)
    for call in (load, lambda folder: resume(folder, steps=512)):
        with pytest.raises(ValueError, match=r"'Net'\. We never import a name"):
            call(tmp_path / "a")
    resume(tmp_path / "a", steps=600, network=Net, progress=False)
    assert curve_of(tmp_path / "a")[-1]["steps"] >= 600


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda logits, values: (logits, values.sum(1)), r"\(3, 20\); got \(3, 20\) and \(3,\)"),
        (lambda logits, values: logits, r"two tensors, logits and values.*only one, \(3, 20\)$"),
        (lambda logits, values: (logits * np.nan, values), "NaN or infinity before any training"),
        (lambda logits, values: (logits + np.random.rand(), values), "give different outputs"),
        (lambda logits, values: (logits + torch.randn_like(logits), values), "draw no noise"),
        (lambda logits, values: (logits.squeeze(), values), r"got \(20,\) and \(1, 20\)"),
        (lambda logits, values: logits.view(7), "Wrong raised on planes of shape"),
    ],
)
def test_a_wrong_network_is_refused_before_the_folder_is_touched(tmp_path, change, cause):
    class Wrong(Net):
        def forward(self, observations):
            return change(*super().forward(observations))

    with pytest.raises(ValueError, match=cause):
        tiny(tmp_path / "run", network=Wrong, task="flow")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"network": "mine:Net"}, "never in a file"),
        ({"network": nn.Linear(1, 1)}, "must be a class"),
        ({"network": nn.Linear}, r"Linear\(16\) must make a network"),
        ({"network": Net, "imitation": 0.5}, "takes no learner, imitation"),
        ({"init": "nobody"}, "no agent at 'nobody'"),
        ({"init": "ppo-flow", "task": "retrieval"}, "it has task='flow'"),
        ({"init": "ppo-flow", "width": 8}, "and this recipe width=8"),
        ({"init": "ppo", "network": Net}, "it has network=None"),
        ({"init": "ppo-storage", "lookahead": 2}, "it has lookahead=0"),
    ],
)
def test_bad_networks_and_starts(tmp_path, changes, cause):
    with pytest.raises(ValueError, match=cause):
        tiny(tmp_path / "run", **changes)
    assert not (tmp_path / "run").exists()


def test_the_command_takes_a_network_and_traffic_by_name(rstormr, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", sys.modules[__name__])
    own = "--network=mine:Net", "--traffic=mine:in_turn", "--out=run", "--test-episodes=2"
    assert "this agent" in rstormr("train", "--task=flow", *FLAGS, *own)[1]
    assert "give it again, as in --" in rstormr("train", "--resume", *own[1:])[2]
    assert "512 steps" in rstormr("train", "--resume", "--steps=512", *own)[1]
    yard = "--task=flow", "--rows=3", "--cols=3", "--policy=run"
    for verb in (["benchmark", "--episodes=2", "--policy=ppo-flow"], ["run"]):
        assert "--network module:Net" in rstormr(*verb, *yard)[2]
        assert "run" in rstormr(*verb, *yard, own[0])[1]
    (tmp_path / "recipe.toml").write_text('network = "mine:Net"')
    assert "never in a file" in rstormr("train", "--config=recipe.toml", "--out=other")[2]


def test_a_function_sees_each_validations_agent_and_changes_nothing(tmp_path):
    recipe, seen = Recipe(**TINY | {"validations": 2, "task": "flow", "network": Net}), {}

    def watch(steps, agent):
        benchmark([agent], Suite("curve", [Case(4, 4, task="flow")], 1))
        seen[steps] = agent.checksum

    train(recipe, tmp_path / "a", progress=False, on_validation=watch)
    train(recipe, tmp_path / "b", progress=False)
    assert seen[256] == load(tmp_path / "b/latest.safetensors", network=Net).checksum != seen[128]
    resume(tmp_path / "a", steps=512, network=Net, progress=False, on_validation=watch)
    assert [*seen] == [point["steps"] for point in curve_of(tmp_path / "a")] == [128, 256, 512]


class Ablated(Net):
    def forward(self, observations):
        return super().forward(-observations)


def test_each_run_is_opened_with_its_own_class(rstormr, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", sys.modules[__name__])
    agents = {one.__name__: tiny(tmp_path / one.__name__, network=one) for one in (Net, Ablated)}
    flags = "benchmark", "--rows=4", "--cols=4", "--episodes=9", "--policy=Net", "--policy=Ablated"
    said = rstormr(*flags, "--network=mine:Net", "--network=mine:Ablated", "--out=out")[2]
    assert "was trained with" not in said
    assert untimed(load_results("out")) == untimed(
        benchmark(agents, Suite("custom-v1", [Case(4, 4)], 9))
    )
    assert "with 'Ablated', and 'Net' is not that" in rstormr(*flags, "--network=mine:Net")[2]
    with pytest.raises(ValueError, match="must be the class, Net, and not an instance"):
        load("Net", network=Net(16))


class Unusual(nn.Module):
    def __init__(self, planes, scale=1):
        super().__init__()
        self.mixing, self.scale, self.table = torch.randn(8, 8), scale, None  # in no state_dict
        self.first, self.dropout = nn.LazyConv2d(8, 3, padding=1), nn.Dropout(0.5)
        self.frozen, self.norm = nn.BatchNorm2d(8).eval(), nn.BatchNorm2d(8)
        self.head = nn.Conv2d(8, 2, 1)

    def forward(self, observations):
        if self.table is None or len(self.table) != len(observations):
            self.table = torch.ones(len(observations), 1, 1, 1)
        features = self.norm(self.frozen(self.dropout(self.first(observations)))) * self.table
        features = torch.einsum("bchw,cd->bdhw", features, self.mixing)
        return (self.scale * self.head(features)).flatten(2).unbind(1)


def test_an_unusual_network_is_seeded_and_opens_as_the_one_that_was_trained(tmp_path):
    state, seen = torch.get_rng_state(), []
    observation = gym.make("RStoRMR-Flow-v0", rows=4, cols=4).reset(seed=0)[0]
    recipe = Recipe(**TINY | {"task": "flow", "network": Unusual, "seed": 3, "validations": 2})

    def watch(steps, agent):
        seen.append(agent.probabilities(np.stack([observation] * 8))[0])  # as many as `envs`

    agent, again = (
        train(recipe, tmp_path / name, progress=False, on_validation=watch) for name in "ab"
    )
    assert (torch.equal(state, torch.get_rng_state()), agent.checksum) == (True, again.checksum)
    assert any(np.allclose(agent.probabilities(observation), one, atol=1e-5) for one in seen)
    weights = safetensors.torch.load_file(tmp_path / "a/latest.safetensors")
    assert [weights[f"module.{name}.running_mean"].any() for name in ("frozen", "norm")] == [0, 1]
    other = functools.partial(Unusual, scale=2)
    other.__name__ = "Unusual"
    for call in (load, functools.partial(resume, steps=512)):
        with pytest.raises(ValueError, match="doesn't give the same outputs"):
            call(tmp_path / "a", network=other)
    tuned = tiny(tmp_path / "c", init=tmp_path / "a", network=Unusual, steps=1, learning_rate=1e-9)
    assert tuned.probabilities(observation) == pytest.approx(
        agent.probabilities(observation), abs=0.05
    )


class Modal(nn.Module):
    """It learns a shift only in `train` mode, and drops out in three ways."""

    def __init__(self, planes):
        super().__init__()
        self.first, self.shift = nn.Conv2d(planes, 8, 1), nn.Parameter(torch.zeros(8))
        self.attention = nn.TransformerEncoderLayer(8, 1, 8, dropout=0.5, batch_first=True)
        self.memory, self.head = nn.GRU(8, 8, 2, dropout=0.5, batch_first=True), nn.Linear(8, 2)

    def forward(self, observations):
        cells = self.first(observations).flatten(2).mT
        cells = cells + (self.shift if self.training else self.shift.detach())
        cells = nn.functional.dropout(self.attention(cells), 0.5, self.training)
        return self.head(self.memory(cells)[0]).unbind(2)


class Stochastic(Net):
    def forward(self, observations):
        kept = torch.ones(len(observations), 1, 1, 1)
        return super().forward(observations * (kept.bernoulli_(0.5) if self.training else kept))


def test_a_network_learns_in_train_mode_but_draws_nothing(tmp_path):
    state = torch.get_rng_state()
    for network in (Stochastic, Modal):
        tiny(tmp_path / network.__name__, network=network)
        assert torch.equal(state, torch.get_rng_state())
    assert safetensors.torch.load_file(tmp_path / "Modal/latest.safetensors")["module.shift"].any()


def test_a_head_that_starts_at_zero_hides_no_tensor_that_would_be_lost(tmp_path):
    class Lossy(nn.Conv2d):
        def __init__(self, planes):
            super().__init__(planes, 2, 1, bias=False)
            self.scale = np.random.default_rng().uniform(1, 1e6)
            nn.init.zeros_(self.weight)

        def forward(self, observations):
            return super().forward(self.scale * observations).flatten(2).unbind(1)

    with pytest.raises(ValueError, match="could not be opened again"):
        tiny(tmp_path, network=Lossy)


def test_a_run_with_no_probe_opens_and_resumes_with_the_tensors_of_its_own_seed(tmp_path):
    mixing = tiny(tmp_path, network=Unusual, seed=5)._network.module.mixing
    for path in (tmp_path / "best.safetensors", tmp_path / "latest.safetensors"):
        tensors, facts = read_tensors(path, "agent")
        kept = facts.keys() - {"probe", "kind", "format", "sha256"}
        write_tensors(path, "agent", tensors, **{name: facts[name] for name in kept})
    opened = load(tmp_path, network=Unusual)
    resume(tmp_path, network=Unusual, steps=512, progress=False)
    for agent in (opened, load(tmp_path / "latest.safetensors", network=Unusual)):
        assert torch.equal(agent._network.module.mixing, mixing)


def test_a_network_of_one_size_that_changes_its_input_and_holds_an_infinity(tmp_path):
    class Dense(nn.Module):
        shift = True

        def __init__(self, planes):
            super().__init__()
            self.layer = nn.Linear(planes * 20, 40)
            self.register_buffer("least", torch.tensor(-torch.inf))

        def forward(self, observations):
            shifted = observations.sub_(0.5) if self.shift else observations - 0.5
            return self.layer(shifted.flatten(1)).clamp(min=self.least).chunk(2, 1)

    agent = tiny(tmp_path / "one", network=Dense)
    Dense.shift = False
    assert agent.checksum == tiny(tmp_path / "other", network=Dense).checksum
    assert len(benchmark([agent], Suite("small", [Case(4, 4)], 2)).episodes) == 6


def test_a_storage_network_makes_a_plan_and_its_lookahead_is_inherited(
    rstormr, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, "mine", sys.modules[__name__])
    tiny(tmp_path / "run", task="storage", network=Net, lookahead=None)
    assert Recipe(init=tmp_path / "run", network=Net, steps=1).lookahead is None
    yard = "--rows=5", "--cols=6", "--k=2", "--storage=run", "--network=mine:Net"
    assert rstormr("plan", ROOT / "examples/loads.csv", *yard)[0] == 0


def in_turn(loads, horizon, rng):
    return [*range(1, loads + 1), *[-1, loads] * horizon]


@pytest.mark.parametrize("start", ["ppo", "ppo-free", "ppo-storage-v2", "ppo-flow"])
def test_a_run_is_never_worse_than_its_start(tmp_path, start):
    agent = tiny(tmp_path, init=start, learning_rate=0.5, validation_episodes=64, sizes=6)
    first, last = curve_of(tmp_path)
    assert (first["steps"], first["cost"] < last["cost"]) == (0, True)
    assert (agent.checksum, agent.choices_only) == (load(start).checksum, False)
    assert read_recipe(tmp_path).moves == (load(start).trained_moves or "guided")


def test_a_run_starts_from_a_folder_and_resumes_without_it(tmp_path):
    tiny(tmp_path / "first", task="flow", network=Net)
    tiny(tmp_path / "second", network=Net, init=tmp_path / "first")
    assert curve_of(tmp_path / "second")[0]["cost"] == curve_of(tmp_path / "first")[0]["cost"]
    (tmp_path / "first").rename(tmp_path / "gone")
    assert resume(tmp_path / "second", steps=512, network=Net, progress=False).tasks == ("flow",)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("ppo", ""), ("ppo-free", "-Free"), ("ppo-storage", "-Storage"), ("ppo-flow", "-Flow")],
)
def test_probabilities_are_those_that_it_samples_by(name, kind):
    agent, seen = load(name), []
    play(gym.make(f"RStoRMR{kind}-v0"), RandomLegal(0), lambda one, _: seen.append(one), seed=0)
    seen = np.array(seen[:60])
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


class Choosy(Policy):
    """It fails if it is shown what `choices_only` hides."""

    choices_only, lookahead = True, 0

    def __init__(self, rule):
        self.rule, self.asked = rule, 0

    def act(self, observations, deterministic):
        for position in map(decode, observations):
            by_row = position.mask.reshape(position.grid.shape).sum(1)
            assert by_row.sum() > 1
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


def test_it_is_played_that_way_everywhere_else():
    arrivals, grid = range(12, 0, -1), [[3, 5, 1], [2, 8, 6], [7, 4, 0]]
    one, other = (
        store(arrivals, 3, 4, 3, as_storage(p)).grid for p in (Choosy(Greedy()), Greedy())
    )
    assert np.array_equal(one, other)
    assert expected_cost(policy := Choosy(ImpRPlus()), grid, 3) > 0 < policy.asked
    env = gym.make("RStoRMR-Storage-v0", rows=5, cols=5, retrieval=(policy := Choosy(ImpRPlus())))
    assert (
        -play(env, RandomLegal(0), seed=0)[0]
        >= env.unwrapped.record()["relocations"]
        > 0
        < policy.asked
    )


def test_a_stock_model_remembers_choices_only(tmp_path):
    yard, decisions = {"task": "flow", "rows": 4, "cols": 4}, []
    for only in (True, False):
        MaskablePPO(CellPolicy, make_vec_env(2, choices_only=only, **yard), seed=0).save(
            tmp_path / "m"
        )
        model = MaskablePPO.load(tmp_path / "m")
        row = benchmark({"model": model}, Suite("small", [Case(**yard)], 1)).episodes[0]
        decisions.append(row["decisions"] == row["arrivals"] + 2 * row["relocations"])
    assert decisions == [False, True]


def test_it_remembers_through_a_wrapper_and_never_holds_a_stale_setting(tmp_path):
    def flat(only):
        env = gym.make("RStoRMR-Flow-v0", rows=4, cols=4, choices_only=only)
        return gym.wrappers.FlattenObservation(env)

    def plays_choices_only(model):
        row = benchmark({"model": model}, Suite("small", [Case(4, 4, task="flow")], 1)).episodes[0]
        return row["decisions"] < row["arrivals"] + 2 * row["relocations"]

    MaskablePPO("MlpPolicy", flat(True), n_steps=8, batch_size=8, seed=0).learn(8).save(
        tmp_path / "m"
    )
    assert plays_choices_only(MaskablePPO.load(tmp_path / "m"))
    for path, only in ("m", False), ("then", True):
        env = flat(only)
        with pytest.raises(ValueError, match=r"do not match: .*with choices_only"):
            MaskablePPO.load(tmp_path / path, env)
        model = MaskablePPO.load(
            tmp_path / path, env, custom_objects={"action_space": env.action_space}
        )
        model.learn(8).save(tmp_path / "then")
        model = MaskablePPO.load(tmp_path / "then")
        assert plays_choices_only(model) == only
    model.action_space = gym.spaces.Discrete(20)  # as in older models
    with pytest.raises(ValueError, match=r"set model\.choices_only to True or False"):
        plays_choices_only(model)


@pytest.mark.slow
@pytest.mark.parametrize(("task", "mark"), [("retrieval", "ImpR"), ("storage", "BaseS")])
def test_a_network_of_the_users_learns(tmp_path, task, mark):
    settings = {"sizes": 5, "k": 9, "steps": 60_000, "validations": 1, "validation_episodes": 128}
    train(Recipe(task=task, network=Net, **settings), tmp_path, progress=False)
    progress = json.loads((tmp_path / "progress.json").read_text())
    assert progress["curve"][-1]["cost"] < progress["baselines"][mark]
