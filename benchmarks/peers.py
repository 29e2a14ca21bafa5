"""The environments that speed.py compares with. Usage: python benchmarks/peers.py NAME SIZE THREADS

Each takes random legal actions, resets by itself, and makes an observation at every step. Those in
JAX do all that in one compiled call for each step, as ours do.
"""

import sys

import numpy as np
from turns import serve


def minigrid(size, threads):
    import envpool

    envs = envpool.make_gymnasium("MiniGrid-Empty-8x8-v0", num_envs=size, num_threads=threads)
    envs.reset()
    rng = np.random.default_rng(0)
    while True:
        envs.step(rng.integers(envs.action_space.n, size=size))
        yield size


def in_jax(size, reset, step, mask_of):
    """`step` takes a state, an index into the flattened mask, and a key."""
    import jax

    @jax.jit
    def advance(states, key):
        key, choosing, stepping = jax.random.split(key, 3)
        running = mask_of(states).reshape(size, -1).cumsum(1)
        picks = jax.random.uniform(choosing, (size, 1)) * running[:, -1:]
        actions = (running > picks).argmax(1)
        return jax.vmap(step)(states, actions, jax.random.split(stepping, size)), key

    key = jax.random.PRNGKey(0)
    states = jax.jit(jax.vmap(reset))(jax.random.split(key, size))
    while True:
        states, key = jax.block_until_ready(advance(states, key))
        yield size


def pgx_2048(size, _):
    import pgx
    from pgx.experimental import auto_reset

    env = pgx.make("2048")
    return in_jax(size, env.init, auto_reset(env.step, env.init), lambda s: s.legal_action_mask)


def jumanji_tetris(size, _):
    import jax.numpy as jnp
    from jumanji.environments import Tetris
    from jumanji.wrappers import AutoResetWrapper

    env = AutoResetWrapper(Tetris())

    def step(pair, index, _):
        return env.step(pair[0], jnp.array(jnp.divmod(index, env.num_cols)))

    return in_jax(size, env.reset, step, lambda pair: pair[1].observation.action_mask)


PEERS = {"minigrid": minigrid, "2048": pgx_2048, "tetris": jumanji_tetris}
serve(PEERS[sys.argv[1]](*map(int, sys.argv[2:])))
