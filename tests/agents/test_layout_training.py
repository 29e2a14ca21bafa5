"""The network for floor plans, and training on generated ones."""

import dataclasses
import heapq
import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from support import ROOT, drawn_anew, play

from rstormr_agents import Agent, Recipe, load, resume, train
from rstormr_agents._models import FlowNetwork, LayoutNetwork, seeded
from rstormr_agents._models.layout_network import _near_in, _RingSums
from rstormr_agents._models.routes import describe_routes
from rstormr_agents._training import yard_mixes
from rstormr_baselines import RandomLegal
from rstormr_env import LAYOUTS, Layout, decode
from rstormr_eval import SUITES, Case, Suite, benchmark
from rstormr_eval._tasks import LINEUPS

MAP = "#=###\n.....\n..#..\n.....\n....#\n.....\n###=="
TINY = {"task": "layout", "envs": 4, "rollout_steps": 16, "validation_episodes": 2}


def positions(layout=MAP, **arguments):
    seen, env = [], gym.make("RStoRMR-Layout-v0", layout=layout, horizon=40, **arguments)
    play(env, RandomLegal(), lambda observation, info: seen.append(observation), seed=0)
    return np.array(seen)


def outputs_on(observations):
    network = seeded(lambda: LayoutNetwork(8, 3), 0)
    inputs = network.inputs(np.ascontiguousarray(observations))
    outputs = network(inputs | {"future": torch.zeros(len(observations), 4)})
    both = torch.stack([outputs["log_probs"].exp(), outputs["values"]], 1).detach()
    return both.view(len(observations), 2, *observations.shape[2:]).numpy()


def test_turning_and_mirroring_a_yard_turns_and_mirrors_the_outputs():
    seen = positions(fill=0.8)
    for change in (lambda one: one.swapaxes(2, 3), lambda one: one[..., ::-1]):
        assert outputs_on(change(seen)) == pytest.approx(change(outputs_on(seen)), abs=1e-5)


@pytest.mark.parametrize(
    ("turn", "outside"), [(0, True), (1, False), (3, True), (4, False), (6, True)]
)
def test_the_shipped_agent_gives_the_same_probabilities_however_the_map_is_drawn(turn, outside):
    (other, moved), agent = drawn_anew(Layout(MAP), turn, outside), load("ppo-layout")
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


def test_padding_with_walls_changes_nothing():
    padded = outputs_on(positions("########\n" + MAP.replace("\n", "###\n") + "###", fill=0.8))
    assert padded[..., :7, :5] == pytest.approx(outputs_on(positions(fill=0.8)), abs=1e-5)
    assert not padded[..., 7:, :].any() and not padded[..., 5:].any()


def test_ring_sums_and_their_gradient_are_a_convolutions():
    generator = torch.Generator().manual_seed(0)
    floor = torch.rand(3, 4, 5, generator=generator) < 0.7
    listed = torch.randn(int(floor.sum()), 2, generator=generator, requires_grad=True)
    whole = torch.zeros(3, 4, 5, 2).index_put((floor,), listed).permute(0, 3, 1, 2)
    rings = torch.tensor([[2, 1, 2], [1, 0, 1], [2, 1, 2]])
    kernels = [((rings == ring) * 0.5**ring).expand(2, 1, 3, 3) for ring in range(3)]
    sums = torch.cat([torch.conv2d(whole, one, padding=1, groups=2) for one in kernels], 1)
    ours, theirs = _RingSums.apply(listed, _near_in(floor)), sums.permute(0, 2, 3, 1)[floor]
    torch.testing.assert_close(ours, theirs)
    gradient = torch.randn(ours.shape, generator=generator)
    torch.testing.assert_close(
        *(torch.autograd.grad(one, listed, gradient) for one in (ours, theirs))
    )


def burials(labels, floor, span):
    """Each load's burial, by a plain search. `labels` has the loads by (row, col)."""
    found = {}
    for start, label in labels.items():
        queue, met = [(0, start)], {start}
        while (cell := heapq.heappop(queue))[1] in labels:
            (cost, (row, col)) = cell
            for other in {
                (row + 1, col),
                (row - 1, col),
                (row, col + 1),
                (row, col - 1),
            } & floor - met:
                weight = (
                    np.clip(0.55 + (labels[other] - label) / span, 0.15, 1)
                    if other in labels
                    else 0
                )
                met.add(other)
                heapq.heappush(queue, (cost + weight, other))
        found[start] = 0.4 * min(5, cell[0])
    return found


@pytest.mark.bounds
def test_burial_and_what_a_place_adds_to_it():
    seen, layout, checked = positions(k=3), Layout(MAP), 0
    floor = {*map(tuple, np.argwhere(layout.storage | layout.io).tolist())}
    for observation, features in zip(seen, describe_routes(seen)[0], strict=True):
        at, features = decode(observation), features.reshape(7, 5, -1)
        gone = [divmod(cell, 5) for cell in (at.target, at.lifted) if cell is not None]
        labels = {cell: one for cell, one in np.ndenumerate(at.grid) if one and cell not in gone}
        now = burials(labels, floor, 8)
        assert {cell: features[cell][4] for cell in now} == pytest.approx(now)
        held = at.arriving or (at.lifted is not None and at.grid.flat[at.lifted])
        for cell in [divmod(one, 5) for one in at.mask.nonzero()[0].tolist()] * bool(held):
            after = burials(labels | {cell: held}, floor, 8)
            added = sum(after[one] - now[one] for one in now)
            assert features[cell][5] == pytest.approx(added, abs=1e-6)
            checked += added > 0
    assert checked > 50


def turns_of(layout):
    """Its cells under every turn and mirror image, without any padding."""
    kinds = layout.storage + 2 * layout.io
    kinds = kinds[np.ix_(kinds.any(1), kinds.any(0))]
    return {str(np.rot90(one, turn).tolist()) for one in (kinds, kinds.T) for turn in range(4)}


def test_generated_layouts_are_many_and_no_suite_has_one():
    mixes = yard_mixes(
        Recipe(task="layout", steps=1, sizes=[14, 10], fill=[0.8, 1], k_ratio=[1, 2])
    )
    assert [{one.layout.shape for one in mix} for mix in mixes] == [{(14, 14)}, {(10, 10)}]
    assert {one.fill for one in mixes[0]} == {0.8, 1}
    assert {one.k / round(one.layout.storage.sum() ** 0.5) for one in mixes[0]} == {1, 2}
    learnt = {min(turns_of(one.layout)) for mix in mixes for one in mix}
    tested = [*LAYOUTS.values(), *(Layout(case.layout) for case in SUITES["layout-drawn"].cases)]
    assert len(learnt) > 400 and not learnt & {min(turns_of(one)) for one in tested}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sizes": 9, "layout": "door"}, "either layout or sizes"),
        ({"loads": 20}, "for generated ones, give fill"),
        ({"sizes": 4}, "at least 5x5"),
    ],
)
def test_bad_recipes(changes, cause):
    with pytest.raises(ValueError, match=cause):
        Recipe(task="layout", steps=1, **changes)


@pytest.mark.parametrize("bfloat16", [False, True])
def test_a_run_on_generated_layouts_resumes_and_is_a_start_for_one_layout(tmp_path, bfloat16):
    recipe = Recipe(steps=64, sizes=6, traffic=["waves", "landings"], bfloat16=bfloat16, **TINY)
    train(recipe, tmp_path / "a", progress=False)
    resume(tmp_path / "a", steps=128, progress=False)
    agent = train(
        Recipe(steps=64, layout=MAP, init=tmp_path / "a", **TINY), tmp_path / "b", progress=False
    )
    assert play(gym.make("RStoRMR-Layout-v0", layout="ell", horizon=90), agent, seed=0)[2][
        "departures"
    ]


@pytest.mark.slow
def test_it_learns_to_beat_the_rules(tmp_path):
    train(Recipe(task="layout", layout=MAP, steps=40_000, validations=1), tmp_path, progress=False)
    progress = json.loads((tmp_path / "progress.json").read_text())
    assert progress["curve"][-1]["cost"] < 0.97 * min(progress["baselines"].values())


@pytest.mark.parametrize("kind", [FlowNetwork, LayoutNetwork])
def test_rounding_does_not_settle_a_tie(monkeypatch, kind):
    agent = Agent(seeded(lambda: kind(8, 2), 0))
    seen = positions(".....\n.....\n.....\n=====", fill=1)
    if kind is FlowNetwork:
        seen = gym.make_vec("RStoRMR-Flow-v0", 8, rows=3, cols=4, loads=12).reset(seed=0)[0]
    actions, exact, rng = agent.predict(seen)[0], kind.logits, np.random.default_rng(0)
    best = np.sort(agent.probabilities(seen))
    assert np.isclose(best[:, -1], best[:, -2], rtol=1e-5).any()

    def rounded(network, observations):
        logits = exact(network, observations)
        return logits + torch.from_numpy(rng.uniform(0, 1e-6, logits.shape))

    monkeypatch.setattr(kind, "logits", rounded)
    assert all((agent.predict(seen)[0] == actions).all() for _ in range(8))


def test_in_bfloat16_the_layers_meet_few_shapes_and_give_about_the_same():
    network, seen, shapes = seeded(lambda: LayoutNetwork(8, 3), 0), positions(), set()
    exact = network._features(network.inputs(seen[:12]))
    network.stem.register_forward_pre_hook(lambda _, given: shapes.add(given[0].shape))
    with torch.autocast("cpu", torch.bfloat16):
        rounded = [network._features(network.inputs(seen[:size])) for size in range(1, 13)]
    assert len(shapes) == 1
    torch.testing.assert_close(rounded[-1].float(), exact, atol=0.05, rtol=0)


def test_the_shipped_agent_beats_the_rules():
    assert (ROOT / "agents/ppo-layout.safetensors").stat().st_size < 200 * 1024
    suite = Suite("test", [Case(task="layout", layout=MAP, horizon=200)], 16)
    line = benchmark(["ppo-layout"], suite, reference="min-max").summary()[0]
    assert max(sum(line["cost_vs_aisles"]), sum(line["cost_vs_min_max"])) < 0


@pytest.mark.parametrize("layout", [".=.", "=\n" + ".\n" * 63 + "=", "=" + "." * 62 + "="])
def test_the_shipped_agent_plays_tiny_tall_and_wide_maps(layout):
    env, masks = gym.make("RStoRMR-Layout-v0", layout=layout, horizon=70), []
    last = play(env, load("ppo-layout"), lambda _, info: masks.append(info["action_mask"]), seed=0)
    assert not last[2]["stalled"] and max(map(sum, masks)) > 1


@pytest.mark.parametrize("yards", [{"sizes": 6, "horizon": 60}, {"sizes": 30, "wave": [1, 80]}])
def test_the_closing_tables_layouts_take_any_recipe_for_generated_ones(yards):
    recipe = Recipe(task="layout", steps=1, **yards)
    [mix] = yard_mixes(dataclasses.replace(recipe, **LINEUPS["layout"].closing_mix(recipe)))
    assert {one.layout for one in mix} == {*LAYOUTS.values()}


def test_the_layers_need_nothing_that_mps_lacks(monkeypatch):
    """It has no `take`, and under its autocast `precision` can't go back to float32."""
    monkeypatch.setattr(torch.Tensor, "take", None)
    monkeypatch.setattr("rstormr_agents._models.flow_network.precision", lambda _: torch.no_grad())
    with torch.autocast("cpu", torch.bfloat16):
        assert outputs_on(positions())[:, 0].sum((1, 2)) == pytest.approx(1, abs=0.01)
