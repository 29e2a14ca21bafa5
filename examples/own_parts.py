"""Your own policy, storage method and request sampler, in the benchmark.

From this folder, the command line takes them too:
rstormr benchmark --policy own_parts:FrontFirst --storage own_parts:half_k
"""

import numpy as np

import rstormr_env
from rstormr_eval import Case, Suite, benchmark


class FrontFirst:
    """Take the legal storage cell nearest the front, and park only if there is none."""

    def predict(self, observation, action_masks):
        legal = np.flatnonzero(action_masks)
        stored = legal[legal >= observation.shape[-1]]
        return (stored if len(stored) else legal)[0], None


def half_k(arrivals, rows, cols, k, rng):
    """RobustS, content with half the bound."""
    return rstormr_env.store(arrivals, rows, cols, k // 2).grid


def shuffled_blocks(n, k, rng):
    """Each run of k + 1 loads leaves in any order."""
    return np.concatenate(
        [rng.permutation(run) for run in np.split(np.arange(1, n + 1), range(k + 1, n, k + 1))]
    )


if __name__ == "__main__":
    cases = [Case(storage=method, perturbation=shuffled_blocks) for method in ("robusts", half_k)]
    print(benchmark({"front first": FrontFirst()}, Suite("mine", cases, episodes=50)).table())
