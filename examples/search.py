"""A look-ahead policy from public names alone. Usage: python search.py [EPISODES]

A copy of an environment would know the real requests. Yards that are reset to an observation
don't: each draws a future of its own, and those with the same seed draw the same one.
"""

import sys

import gymnasium as gym
import numpy as np

import rstormr_env
from rstormr_baselines import ImpRPlus, Policy
from rstormr_eval import Case, Suite, benchmark

ACTIONS, FUTURES = 6, 48


class LookAhead(Policy):
    """Try ImpRPlus's action and its nearest rivals on common futures, with ImpRPlus playing on."""

    def __init__(self, **yard):
        self.envs = gym.make_vec("RStoRMR-v0", ACTIONS * FUTURES, autoreset_mode="Disabled", **yard)
        self.set_random_seed(0)

    def set_random_seed(self, seed):
        self.rng = np.random.default_rng(seed)

    def act(self, observations, deterministic):
        return [self.choose(observation) for observation in observations]

    def choose(self, observation):
        position, usual = rstormr_env.decode(observation), ImpRPlus().predict(observation)[0]
        legal, cols = np.flatnonzero(position.mask), position.grid.shape[1]
        if len(legal) == 1:
            return legal[0]
        gaps = abs(legal // cols - usual // cols) + abs(legal % cols - usual % cols)
        tried = np.resize(legal[np.argsort(gaps, kind="stable")], ACTIONS)

        seeds = np.tile(self.rng.integers(2**62, size=FUTURES), ACTIONS)
        self.envs.reset(seed=seeds, options={"observation": observation})
        seen, returns, ended, *_ = self.envs.step(np.repeat(tried, FUTURES))
        while not ended.all():
            seen, rewards, ended, *_ = self.envs.step(ImpRPlus().predict(seen)[0])
            returns += rewards
        return tried[returns.reshape(ACTIONS, FUTURES).mean(1).argmax()]


if __name__ == "__main__":
    suite = Suite("search", [Case(9, 9)], int(sys.argv[1]) if sys.argv[1:] else 200)
    print(benchmark({"look-ahead": LookAhead(rows=9, cols=9)}, suite, progress=True).table())
