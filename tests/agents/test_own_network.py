"""A network of the user's own."""

import functools
import sys

import gymnasium as gym
import numpy as np
import pytest
import safetensors.torch
import torch
from support import ROOT, TINY, flags_of, play, progress_of, untimed
from tiny_runs import Net, read_tensors, tiny, write_tensors
from torch import nn

from rstormr_agents import Recipe, load, resume, train
from rstormr_eval import Case, Suite, benchmark, load_results

YARDS = {
    "": {},
    "-Free": {"moves": "free"},
    "-Storage": {"task": "storage"},
    "-Flow": {"task": "flow"},
}


@pytest.mark.parametrize("kind", YARDS)
def test_a_network_trains_on_every_task_and_must_be_given_again(tmp_path, kind):
    state = torch.get_rng_state()
    agent = tiny(tmp_path / "a", network=Net, **YARDS[kind])
    assert torch.equal(state, torch.get_rng_state())
    assert agent.checksum == load(tmp_path / "a", network=Net).checksum
    assert agent.choices_only == (kind != "-Free")
    play(gym.make(f"RStoRMR{kind}-v0", rows=3, cols=5), agent, seed=0)
    for call in (load, lambda folder: resume(folder, steps=512)):
        with pytest.raises(ValueError, match=r"'Net'\. We never import a name"):
            call(tmp_path / "a")
    resume(tmp_path / "a", steps=600, network=Net, progress=False)
    assert progress_of(tmp_path / "a")["curve"][-1]["steps"] >= 600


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
    assert "this agent" in rstormr("train", "--task=flow", *flags_of(TINY), *own)[1]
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
    assert (
        [*seen]
        == [point["steps"] for point in progress_of(tmp_path / "a")["curve"]]
        == [128, 256, 512]
    )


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


def test_a_run_with_no_probe_opens_and_resumes_with_the_tensors_of_its_own_seed(tmp_path):
    drawn = []

    class Noted(Unusual):
        def forward(self, observations):
            drawn.append(self.mixing)
            return super().forward(observations)

    observation = gym.make("RStoRMR-v0").reset(seed=0)[0]
    tiny(tmp_path, network=Noted, seed=5).predict(observation)
    mixing = drawn[-1]
    for path in (tmp_path / "best.safetensors", tmp_path / "latest.safetensors"):
        tensors, facts = read_tensors(path)
        del facts["probe"]
        write_tensors(path, tensors, facts)
    opened = load(tmp_path, network=Noted)
    resume(tmp_path, network=Noted, steps=512, progress=False)
    for agent in (opened, load(tmp_path / "latest.safetensors", network=Noted)):
        agent.predict(observation)
        assert torch.equal(drawn[-1], mixing)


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


def test_a_run_starts_from_a_folder_and_resumes_without_it(tmp_path):
    tiny(tmp_path / "first", task="flow", network=Net)
    tiny(tmp_path / "second", network=Net, init=tmp_path / "first")
    assert (
        progress_of(tmp_path / "second")["curve"][0]["cost"]
        == progress_of(tmp_path / "first")["curve"][0]["cost"]
    )
    (tmp_path / "first").rename(tmp_path / "gone")
    assert resume(tmp_path / "second", steps=512, network=Net, progress=False).tasks == ("flow",)


class Sloped(Net):
    """It prefers later cells, by no more than a processor's rounding."""

    def forward(self, observations):
        logits, values = super().forward(observations)
        return 0 * logits + 1e-8 * torch.arange(logits.shape[1]), values


def test_a_near_tie_goes_to_the_lowest_cell(tmp_path):
    agent = tiny(tmp_path, task="storage", network=Sloped)
    observations, info = gym.make_vec("RStoRMR-Storage-v0", 8, rows=4, cols=4).reset(seed=0)
    assert agent.predict(observations)[0].tolist() == info["action_mask"].argmax(1).tolist()


class OneSize(Net):
    def forward(self, observations):
        return [part.reshape(len(part), 20) for part in super().forward(observations)]


def test_a_network_of_one_size_is_refused_before_a_benchmark_of_several(tmp_path):
    suite = Suite("sizes", [Case(4, 4), Case(5, 5)], 1)
    assert benchmark({"mine": tiny(tmp_path / "a", network=Net)}, suite).episodes
    with pytest.raises(ValueError, match=r"mine can't play 5x5.*Case\(rows=4, cols=4"):
        benchmark({"mine": tiny(tmp_path / "b", network=OneSize)}, suite)
