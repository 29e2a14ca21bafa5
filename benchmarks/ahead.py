"""Does it pay to make a move that guided play forbids? Yards have k = side.

python benchmarks/ahead.py agent [RUN]   an agent, against itself kept to guided moves
python benchmarks/ahead.py search        the best of all relocations, against the best guided one

Such a move can't pay while the target is unblocked and nothing is parked, because it could wait
until there is more room and one more request is known. So `search` takes one blocked request from
each of ImpRPlus's episodes at 9×9. It tries every relocation on a few futures, and the best few
guided and unguided ones on more. If an unguided one wins, its gain is measured on fresh futures.
That happened at 18 of 800 requests. On RobustS yards, every such move slid a load back into an
empty cell that was walled in, to make a place for the blocker.

`agent` plays again each episode in which the agent made such a move, with those moves masked.
`ppo-free` makes them in under 1% of episodes.
"""

import itertools
import sys

import gymnasium as gym
import numpy as np
from tabulate import tabulate

from rstormr_agents import load
from rstormr_baselines import ImpRPlus
from rstormr_env import decode
from rstormr_env._requests import draw_orders
from rstormr_env._retrieval import guided_masks, try_actions
from rstormr_env._support import stream
from rstormr_eval._statistics import estimate, shown

STORAGES, SIDES = ("bases", "robusts"), (9, 13)
EPISODES, MOMENTS = 2000, 400
FINALISTS = 6
FIRST, SECOND, FRESH = slice(12), slice(12, 140), slice(140, 652)  # the futures of each round


def played(agent, confined, seeds, **yard):
    """Each episode's cost, and whether it had an action that guided moves don't allow."""
    episodes = len(seeds)
    envs = gym.make_vec("RStoRMR-Free-v0", episodes, autoreset_mode="Disabled", **yard)
    (observations, _), state = envs.reset(seed=seeds), None
    costs, (strayed, over) = np.zeros(episodes), np.zeros((2, episodes), bool)
    while not over.all():
        (actions, state), allowed = agent.predict(observations, state), guided_masks(observations)
        strays = ~over & (allowed[range(episodes), actions] == 0)
        if confined and strays.any():
            logits = agent._logits(observations[strays]).numpy()
            actions[strays] = np.where(allowed[strays], logits, -np.inf).argmax(1)
        observations, rewards, terminated, truncated, _ = envs.step(actions)
        costs, strayed, over = costs - rewards, strayed | strays, terminated | truncated
    return costs, strayed


def summary(extra, strayed):
    each = shown(estimate(extra[strayed]), "+.2f") if strayed.sum() > 1 else ""
    return shown(estimate(extra), "+.3f"), f"{strayed.sum()} of {len(extra):,}", each


def agent(run="ppo-free"):
    rows = []
    for side, storage in itertools.product(SIDES, STORAGES):
        yard = {"rows": side, "cols": side, "storage": storage}
        free, strayed = played(load(run), False, np.arange(EPISODES), **yard)
        guided = free.copy()  # until it strays, the two play alike
        if strayed.any():
            guided[strayed] = played(load(run), True, np.flatnonzero(strayed), **yard)[0]
        rows.append([f"{side}×{side}, {storage}", *summary(free - guided, strayed)])
    return rows, ["yards", "free less guided, an episode", "episodes that stray", "in those"]


def blocked_moment(storage, seed):
    """One of the moments of ImpRPlus's episode where a blocked load has just been requested."""
    env, moments, loads = gym.make("RStoRMR-Free-v0", storage=storage), [], 0
    observation, over = env.reset(seed=seed)[0], False
    while not over:
        position, action = decode(observation), ImpRPlus().predict(observation)[0]
        if position.target is not None and loads != (loads := np.count_nonzero(position.grid)):
            moments += [observation] * int(action != position.target)
        observation, _, over, *_ = env.step(action)
    return moments[np.random.default_rng(seed).integers(len(moments))]


def gain_of_search(observation, seed):
    """What the relocation that search picks costs, less its best guided one, on fresh futures."""
    position, env = decode(observation), gym.make("RStoRMR-Free-v0")
    labels = np.setdiff1d(position.grid, [0, position.grid.flat[position.target]])
    futures = draw_orders(labels, position.k, "window", stream("ahead", seed), FRESH.stop)
    lifted, moves = {}, {True: [], False: []}
    for lift in np.flatnonzero(position.mask):
        env.reset(options={"observation": observation})
        lifted[lift], *_, info = env.step(lift)
        places, guided = np.flatnonzero(info["action_mask"]), guided_masks(lifted[lift][None])[0]
        costs = try_actions(lifted[lift], places, futures[FIRST]).mean(1)
        for place, cost in zip(places, costs, strict=True):
            moves[bool(guided[place])].append((cost, lift, place))

    def cost(move, part):
        return try_actions(lifted[move[1]], np.array(move[2:]), futures[part]).mean()

    (guided_cost, guided), (other_cost, other) = (
        min((cost(move, SECOND), move) for move in sorted(moves[kind])[:FINALISTS])
        for kind in (True, False)
    )
    strays = other_cost < guided_cost
    return cost(other, FRESH) - cost(guided, FRESH) if strays else 0.0, strays


def search():
    rows = []
    for storage in STORAGES:
        gains = [gain_of_search(blocked_moment(storage, at), at) for at in range(MOMENTS)]
        rows.append([f"9×9, {storage}", *summary(*map(np.array, zip(*gains, strict=True)))])
    return rows, ["yards", "free less guided, a blocked request", "choices that stray", "in those"]


def main():
    reports = {report.__name__: report for report in (agent, search)}
    if not set(sys.argv[1:2]) & set(reports):
        sys.exit(__doc__)
    print(tabulate(*reports[sys.argv[1]](*sys.argv[2:]), "github", disable_numparse=True))


if __name__ == "__main__":
    main()
