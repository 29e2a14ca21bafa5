"""The arithmetic of learning and the networks' features, on cases worked out by other means.

The learners sum TD errors backwards. These tests average n-step returns forwards instead."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
import torch

from rstormr_agents._credit import credit_cells, credit_flow, credit_loads, credit_stores
from rstormr_agents._learner import Hyperparameters
from rstormr_agents._models import FlowNetwork
from rstormr_agents._ppo import Muon, Trajectories

STEPS, YARDS, SHAPE, CELLS = 6, 4, (3, 3), 9
SETTINGS = Hyperparameters(gamma=0.9, gae_lambda=0.3)
EACH = list(itertools.product(range(STEPS), range(YARDS)))


def lambda_return(costs, values, discounts, weight):
    """The mean of the n-step returns from the first step, with weights that fall by `weight`."""
    total = 0
    for n in range(1, len(costs) + 1):
        paid = sum(np.prod(discounts[:at]) * costs[at] for at in range(n))
        share = weight ** (n - 1) * (1 if n == len(costs) else 1 - weight)
        total = total + share * (paid + np.prod(discounts[:n]) * values[n])
    return total


def returns(costs, values, discounts, weight):
    found = [
        lambda_return(*(one[t:, y] for one in (costs, values, discounts)), weight) for t, y in EACH
    ]
    return np.reshape(found, costs.shape)


def advantages(excess):
    return (excess.mean() - excess) / excess.std()


@pytest.fixture
def case():
    rng, ended = np.random.default_rng(0), np.zeros((STEPS, YARDS), bool)
    ended[2, 0] = ended[5, 1] = True
    costs = rng.poisson(0.5, (STEPS, YARDS, CELLS)).astype(float)
    values = rng.random((STEPS + 1, YARDS, CELLS))
    return costs, values, ended, rng.integers(CELLS, size=ended.shape)


def credited(credit, costs, values, ended, actions, inputs=None, outputs=None, **more):
    outcomes = {"costs": costs, "ended": ended, "truncated": np.zeros_like(ended)} | more
    named = (inputs or {}), {"values": values} | (outputs or {}), outcomes
    inputs, outputs, outcomes = ({k: torch.tensor(v) for k, v in one.items()} for one in named)
    rollout = Trajectories(inputs, outputs, torch.tensor(actions), outcomes, SHAPE)
    return {name: one.numpy() for name, one in credit(rollout, SETTINGS).items()}


def test_the_plain_credit_by_cell(case):
    costs, values, ended, _ = case
    got, discounts = credited(credit_cells, *case), 0.9 * ~ended
    excess = (returns(costs, values, discounts, 0.3) - values[:-1]).sum(2)
    wanted = returns(costs, values, discounts, 0.92)
    assert got["advantages"] == pytest.approx(advantages(excess), abs=1e-5)
    assert got["values"] == pytest.approx(wanted, abs=1e-5)
    assert got["scale"] == pytest.approx(((wanted - values[:-1]) ** 2).sum(2).mean(), rel=1e-5)


def test_a_truncations_penalty_teaches_nothing(case):
    costs, values, ended, actions = case
    one, other = (
        credited(credit_cells, paid, values, ended, actions, truncated=ended)
        for paid in (costs, costs + 99 * ended[..., None])
    )
    np.testing.assert_equal(one, other)


def test_flows_time_is_in_departures_and_each_group_is_centred_alone(case):
    costs, values, ended, _ = case
    turnovers = np.random.default_rng(1).integers(3, size=ended.shape) / 8
    groups = np.tile([0, 0, 1, 1], (STEPS, 1))
    got = credited(credit_flow, *case, turnovers=turnovers, group=groups)
    turnovers, discounts = turnovers * ~ended, 0.9**turnovers * ~ended
    # A last step is taken to cost what was predicted.
    costs = np.where(ended[..., None], values[:-1], costs)
    surprise = costs + discounts[..., None] * values[1:] - values[:-1]
    for own in (slice(0, 2), slice(2, 4)):
        rate = surprise[:, own].sum() / turnovers[:, own].sum() / CELLS
        centred = costs - rate * turnovers[..., None]
        excess = (returns(centred, values, discounts, 0.3) - values[:-1]).sum(2)[:, own]
        assert got["advantages"][:, own] == pytest.approx(advantages(excess), abs=1e-5)
        wanted = returns(centred, values, discounts, 0.92)[:, own]
        assert got["values"][:, own] == pytest.approx(wanted, abs=1e-5)


def test_storage_credits_near_cells_for_longer(case):
    costs, values, ended, actions = case
    luck, discounts = np.random.default_rng(1).random((STEPS + 1, YARDS)), 0.9 * ~ended
    got = credited(credit_stores, *case, outputs={"arrival_effect": luck})
    near, far = (returns(costs, values, discounts, weight) for weight in (0.98, 0.3))
    excess = -returns(luck[:-1], 0 * luck, discounts, 0.3)
    for (step, yard), cell in itertools.product(EACH, range(CELLS)):
        apart = np.abs(np.subtract(divmod(cell, 3), divmod(actions[step, yard], 3))).sum()
        share, at = math.exp(-max(apart - 1, 0) / 1.5), (step, yard, cell)
        excess[step, yard] += share * near[at] + (1 - share) * far[at] - values[at]
    assert got["advantages"] == pytest.approx(advantages(excess), abs=1e-5)
    assert got["values"] == pytest.approx(near, abs=1e-5)
    one_step = returns(costs, values, discounts, 0) - values[:-1]
    assert got["arrival_effect"] == pytest.approx(one_step.sum(2), abs=1e-5)


def test_free_moves_credit_follows_each_load_from_cell_to_cell(case):
    costs, by_load, ended, charged = case
    rng, discounts = np.random.default_rng(1), 0.9 * ~ended
    grids = rng.permuted(np.tile(range(CELLS), (STEPS + 1, YARDS, 1)), axis=2)
    values, paid = np.take_along_axis(by_load, grids, 2), costs.sum(2)
    got = credited(credit_loads, paid, values, ended, charged, {"grid": grids}, charged=charged)
    moved = np.take_along_axis(grids[:-1], charged[..., None], 2) == np.arange(CELLS)
    own, others, wanted = (
        returns(moved * paid[..., None], by_load, discounts, weight) for weight in (0.95, 0.3, 0.6)
    )
    excess = (np.where(moved, own, others) - by_load[:-1]).sum(2)
    assert got["advantages"] == pytest.approx(advantages(excess), abs=1e-5)
    assert got["values"] == pytest.approx(np.take_along_axis(wanted, grids[:-1], 2), abs=1e-5)


@pytest.mark.parametrize("shape", [(4, 6), (6, 4), (4, 2, 3, 3)])
def test_muon_moves_a_matrix_along_its_singular_vectors_and_the_rest_as_adam_does(shape):
    network, generator = torch.nn.Module(), torch.Generator().manual_seed(0)
    network.matrix, network.bias, twin = (
        torch.nn.Parameter(torch.ones(one)) for one in (shape, 3, 3)
    )
    network.matrices = lambda: [network.matrix]
    muon, adam = Muon(network), torch.optim.Adam([twin], 0.01, (0.9, 0.99), 1e-5)
    muon.param_groups[0]["lr"], gradients = 0.01, []
    for _ in range(3):
        network.matrix.grad = torch.randn(shape, generator=generator)
        network.bias.grad = twin.grad = torch.randn(3, generator=generator)
        gradients.insert(0, network.matrix.grad.flatten(1).numpy())
        before = network.matrix.detach().flatten(1).numpy().copy()
        muon.step(), adam.step()
        momentum = sum(0.9**age * one for age, one in enumerate(gradients))
        left, sizes, right = np.linalg.svd(gradients[0] + 0.9 * momentum, full_matrices=False)
        sizes /= np.linalg.norm(sizes)
        for _ in range(5):  # Jordan and others' polynomial, on the singular values alone
            sizes = 3.4445 * sizes - 4.775 * sizes**3 + 2.0315 * sizes**5
        assert sizes == pytest.approx(1, abs=0.35)
        wanted = before * (1 - 0.05 * 0.01) - 0.05 * (left * sizes) @ right
        assert network.matrix.detach().flatten(1).numpy() == pytest.approx(wanted, abs=1e-5)
        assert network.bias.tolist() == pytest.approx(twin.tolist())


def test_an_untrained_network_shuns_the_aisle_and_may_still_choose_it():
    observation = gym.make("RStoRMR-Flow-v0", rows=5, cols=5, loads=21).reset(seed=0)[0]
    torch.manual_seed(0)
    logits = FlowNetwork(8, 2).logits(observation[None]).view(6, 5)[1:]
    assert -20 < logits[:, 2].min() <= logits[:, 2].max() < logits[:, [0, 1, 3, 4]].min()


def test_the_coming_traffic_reaches_the_critic_and_not_the_policy():
    network = FlowNetwork(8, 2)
    inputs = network.inputs(gym.make("RStoRMR-Flow-v0").reset(seed=0)[0][None])
    one, other = (network(inputs | {"future": torch.full((1, 4), fill)}) for fill in (0.0, 1.0))
    assert torch.equal(one["log_probs"], other["log_probs"])
    assert not torch.equal(one["values"], other["values"])
