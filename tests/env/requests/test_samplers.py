"""The samplers' distributions."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_rules import is_bounded, perturbations, window_chance
from scipy.stats import chisquare
from support import SEEDS

from rstormr_env import sample_requests
from rstormr_env._requests import draw_orders
from rstormr_env._support import stream


@pytest.mark.bounds
@given(st.integers(1, 60), st.integers(0, 70), st.sampled_from(["window", "uniform"]), SEEDS)
def test_samples_keep_the_bound(n, k, sampler, seed):
    order = sample_requests(n, k, sampler, seed=seed).tolist()
    assert sorted(order) == list(range(1, n + 1))
    assert is_bounded(order, k)


@pytest.mark.parametrize("sampler", ["window", "uniform"])
@pytest.mark.parametrize(
    ("labels", "k"), [([*range(1, 8)], 2), ([*range(1, 7)], 4), ([1, 3, 4, 6, 7], 3)]
)
def test_the_distribution_against_enumeration(sampler, labels, k):
    orders = list(perturbations(labels, k))
    drawn = draw_orders(np.array(labels), k, sampler, stream("test", 0), 20_000)
    counts = Counter(map(tuple, drawn.tolist()))
    assert set(counts) == set(orders)
    chances = [
        window_chance(order, k) if sampler == "window" else 1 / len(orders) for order in orders
    ]
    assert chisquare([counts[order] for order in orders], 20_000 * np.array(chances)).pvalue > 0.001


def test_uniform_has_the_exact_mean_inversions_at_the_default_size():
    def tally(left, memo):
        """The number of orders of the loads left, and their inversions in all."""
        if left and left not in memo:
            rests = [
                tally(left[:i] + left[i + 1 :], memo)
                for i, x in enumerate(left)
                if x <= left[0] + 9
            ]
            inversions = sum(total + place * count for place, (count, total) in enumerate(rests))
            memo[left] = sum(count for count, _ in rests), inversions
        return memo.get(left, (1, 0))

    count, inversions = tally(tuple(range(1, 82)), {})
    orders = draw_orders(np.arange(1, 82), 9, "uniform", stream("test", 0), 4000)
    seen = np.triu(orders[:, :, None] > orders[:, None, :]).sum((1, 2))
    assert abs(seen.mean() - inversions / count) < 3 * seen.std() / np.sqrt(len(seen))
