"""Your own policy, storage method and request sampler, in the benchmark.

From this folder, the command line takes them too:
rstormr benchmark --policy own_parts:FrontFirst --storage own_parts:half_k
"""

import numpy as np

import rstormr_env
from rstormr_baselines import Policy
from rstormr_eval import Case, Suite, benchmark


class FrontFirst(Policy):
    """Lift the load that leaves last. Place it near the front, but not before an earlier load."""

    def act(self, observations, deterministic):
        return [self.choose(rstormr_env.decode(observation)) for observation in observations]

    def choose(self, position):
        labels, cols = position.grid.ravel(), position.grid.shape[1]
        legal = np.flatnonzero(position.mask)
        if position.lifted is None:
            return max(legal, key=lambda cell: labels[cell])

        def covers_an_earlier_load(cell):
            behind = labels[cell + cols] if cell + cols < len(labels) else 0
            return 0 < behind < labels[position.lifted]

        return min(legal, key=lambda cell: (cell < cols, covers_an_earlier_load(cell), cell))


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
