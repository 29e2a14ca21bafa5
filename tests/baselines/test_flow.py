"""The rules for flow, on yards that are filled by hand."""

import heapq

import numpy as np
import pytest
from plain_flow import FlowRules
from support import play

from rstormr_baselines import Aisles, FewestBlockers, ImpR, MinMax, RandomLegal, Rollout
from rstormr_env import RStoRMRFlowEnv, decode

RULES = pytest.mark.parametrize("rule", [MinMax, FewestBlockers, Aisles])


def arriving(label, placed, rows=3, cols=3):
    """The observation in which `label` arrives, after these labels were stored on these cells."""
    env, labels = RStoRMRFlowEnv(rows, cols, 0), [*placed, label]
    events = [sum(other <= one for other in labels[: at + 1]) for at, one in enumerate(labels)]
    observation, info = env.reset(options={"events": events})
    for row, col in placed.values():
        observation, *_, info = env.step(row * cols + col)
    assert not info["illegal_action"]
    return observation


@pytest.mark.parametrize(("label", "col"), [(5, 1), (12, 1), (17, 2), (27, 0), (99, 0)])
def test_min_max_takes_the_stack_that_leaves_soonest_after_or_else_latest(label, col):
    """With k = 0, a stack that leaves just one place earlier counts as later."""
    placed = {30: (3, 0), 10: (3, 1), 20: (3, 2), 35: (2, 0), 15: (2, 1), 25: (2, 2)}
    assert divmod(MinMax().predict(arriving(label, placed))[0], 3) == (1, col)


@pytest.mark.parametrize(("loads", "aisles"), [(73, [4]), (65, [2, 6]), (57, [1, 4, 7])])
def test_aisles_keeps_evenly_spaced_columns_clear_until_the_rest_is_full(loads, aisles):
    env = RStoRMRFlowEnv(loads=loads, wave=1)
    observation, filled = env.reset(seed=0)[0], []
    for _ in range(loads):
        filled.append(divmod(int(Aisles().predict(observation)[0]), 9))
        observation = env.step(filled[-1][0] * 9 + filled[-1][1])[0]
    outside = 81 - 9 * len(aisles)
    assert not any(col in aisles for _, col in filled[:outside])
    assert all(row == 9 and col in aisles for row, col in filled[outside:])


def weighted_blockers(rules, labels, start, earlier):
    heap, done = [(0, start)], set()
    while (found := heapq.heappop(heap))[1] in labels:
        cost, cell = found
        if cell not in done:
            done.add(cell)
            for other in rules.around(cell):
                counts = other in labels and (earlier if labels[other] < labels[start] else 1)
                heapq.heappush(heap, (cost + counts, other))
    return found[0]


def test_fewest_blockers_takes_a_cell_that_leaves_the_fewest():
    rules, seen, rule = FlowRules(5, 6), [], FewestBlockers._rule
    play(RStoRMRFlowEnv(5, 6, horizon=70), RandomLegal(0), lambda now, _: seen.append(now), seed=0)
    for observation in (one for one in seen if decode(one).arriving):
        position, sums = decode(observation), {}
        for cell in (divmod(cell, 6) for cell in position.mask.nonzero()[0]):
            labels = {at: label for at, label in np.ndenumerate(position.grid) if label}
            labels[cell] = position.arriving
            sums[cell] = sum(weighted_blockers(rules, labels, at, rule.earlier) for at in labels)
        chosen = divmod(FewestBlockers().predict(observation)[0], 6)
        assert sums[chosen] == pytest.approx(min(sums.values()))


@RULES
@pytest.mark.bounds
@pytest.mark.parametrize(
    ("rows", "cols", "loads"), [(1, 3, 3), (6, 6, 36), (4, 9, 12), (3, 64, 190)]
)
def test_a_rule_parks_only_when_it_must_and_returns_the_latest_load_first(rule, rows, cols, loads):
    def watch(observation, info):
        position, action = decode(observation), rule().predict(observation)[0]
        if position.lifted is not None:
            assert action >= cols or not position.mask[cols:].any()
        elif position.target is None and not position.arriving:
            assert position.grid.flat[action] == position.grid.ravel()[position.mask].max()

    env = RStoRMRFlowEnv(rows, cols, loads=loads, horizon=2 * loads)
    assert play(env, rule(), watch, seed=0)[2]["arrivals"] == 2 * loads


@pytest.mark.parametrize("policy", [ImpR, Rollout])
def test_a_policy_that_cannot_play_flow_says_so(policy):
    with pytest.raises(ValueError, match="is a retrieval policy, and this is a flow observation"):
        policy().predict(RStoRMRFlowEnv().reset(seed=0)[0])
