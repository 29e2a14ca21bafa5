"""EnvPool's MiniGrid, for speed.py. Usage: python benchmarks/envpool_loop.py SIZE THREADS"""

import sys

import envpool
import numpy as np
from turns import serve


def minigrid(size, threads):
    envs = envpool.make_gymnasium("MiniGrid-Empty-8x8-v0", num_envs=size, num_threads=threads)
    envs.reset()
    rng = np.random.default_rng(0)
    while True:
        envs.step(rng.integers(envs.action_space.n, size=size))
        yield size


serve(minigrid(*map(int, sys.argv[1:])))
