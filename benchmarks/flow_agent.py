"""Studies of a flow agent, which is `ppo-flow` unless AGENT names another.

python benchmarks/flow_agent.py unseen [AGENT]           sizes and fills that it never trained on
python benchmarks/flow_agent.py drawn [AGENT]            the same, for yards drawn at random
python benchmarks/flow_agent.py empty PICTURE [AGENT]    how often each cell is empty
python benchmarks/flow_agent.py search [AGENT]           what a search with the agent would gain
python benchmarks/flow_agent.py stock [STEPS]            train stock MaskablePPO on the default yard

`unseen` and `drawn` play under waves, with k equal to the columns. We chose the eight yards of
`unseen`, and looked at them while we designed the agent. So `drawn` takes 30 others at random, from
the shapes that it never trained on. They have 5 or more rows and 6 to 20 columns, are 72 to 97%
full, and have waves of up to 40% of their loads.

`search` is a long run. It draws 1,200 of the positions at which the agent had a choice, from 30
episodes of the default yard, and searches each in three rounds.

1. Each legal action but the agent's own is tried on 32 fresh futures. The agent plays on until 6
   more loads are stored, and its critic values the rest.
2. The best two of those and the agent's own action are tried on 256 more futures, and the cheapest
   is chosen.
3. The chosen action is compared with the agent's on another 256 futures, of 36 stored loads each,
   so the noise that got it chosen does not count as a gain.

The mean saving, times the choices for each departure, is given as a share of the agent's cost. That
is a first-order estimate, since each saving is measured with the agent playing on. A policy that
searched at every step would meet other positions.

`stock` trains MaskablePPO with `CellPolicy` once, and compares it with the rules on 100 episodes.
"""

import functools
import sys
from pathlib import Path

import gymnasium as gym
import loky
import numpy as np
import torch
from flow_rules import play
from matplotlib.figure import Figure
from sb3_contrib import MaskablePPO

from rstormr_agents import CellPolicy, load, make_vec_env
from rstormr_agents._models import FUTURE_FEATURES
from rstormr_agents._recipe import read_toml, shape_of
from rstormr_baselines import Aisles, MinMax, RandomLegal
from rstormr_env import FLOW_PLANES
from rstormr_env._support import ProgressReport, save_figure
from rstormr_eval import Case, Suite, benchmark
from rstormr_eval._statistics import estimate, shown

# Rows, columns, loads and wave. The recipe has none of these shapes, and none of these fills.
UNSEEN = [
    (6, 6, 31, 7),
    (10, 10, 85, 1),
    (10, 10, 95, 23),
    (12, 12, 108, 4),
    (16, 16, 218, 54),
    (5, 15, 64, 16),
    (6, 20, 114, 48),
    (10, 18, 153, 9),
]
RECIPE = Path(__file__).parents[1] / "agents/recipes/ppo-flow.toml"
OCCUPIED, MASK, STORING = (FLOW_PLANES.index(name) for name in ("occupied", "mask", "storing"))
WAVE, LOADS = 18, 73  # of the default yard
EPISODES = {"unseen": 50, "drawn": 20, "empty": 50, "search": 30, "cost": 100, "stock": 100}
DRAWN_YARDS, POSITIONS = 30, 1200
FUTURES = 32, 256, 256  # in each round of the search
WORKERS = None  # one for each core
STOCK_YARDS = 64


def compare(name, yards, suite):
    cases = [Case(r, c, loads=loads, task="flow", wave=wave) for r, c, loads, wave in yards]
    results = benchmark([name, "min-max"], Suite(suite, cases, EPISODES[suite]), progress=True)
    print(results.table("markdown"))
    return results


def unseen(name="ppo-flow"):
    compare(name, UNSEEN, "unseen")


def drawn(name="ppo-flow"):
    """Nobody chose these yards, so they can't flatter the agent."""
    trained = {tuple(shape_of(size).values()) for size in read_toml(RECIPE)["sizes"]}
    shapes = [(r, c) for c in range(6, 21) for r in range(5, c + 1) if (r, c) not in trained]
    rng, yards = np.random.default_rng(1), []  # seed 0 gives the yards that we tune on
    for rows, cols in sorted(rng.choice(shapes, DRAWN_YARDS, replace=False).tolist()):
        loads = round(rng.uniform(0.72, 0.97) * rows * cols)
        yards.append((rows, cols, loads, max(1, int(rng.uniform(0, 0.4) * loads))))
    *lines, _ = (line for line in compare(name, yards, "drawn").summary() if line["policy"] == name)
    means, margins = np.transpose([line["percent_vs_aisles"] for line in lines])
    print(f"Against Aisles, the median is {np.median(means):+.1f}%. Of {len(lines)} yards:")
    print(f"{sum((means <= -10) & (means + margins < 0))} clearly gain, and by 10% or more;")
    print(f"{sum(means > 0)} lose; the worst has {means.max():+.1f}%.")


def positions_of(policy, episodes, seed, name="RStoRMR-Flow-v0", **yard):
    """Every observation of whole episodes, with how many loads had been stored by then."""
    envs = gym.make_vec(name, episodes, autoreset_mode="Disabled", **yard)
    (seen, info), ended = envs.reset(seed=seed), np.zeros(episodes, bool)
    while not ended.all():
        yield seen[~ended], info["arrivals"][~ended]
        seen, _, terminated, truncated, info = envs.step(policy.predict(seen)[0])
        ended |= terminated | truncated


def empty(picture, name="ppo-flow"):
    policies = {"MinMax": MinMax(), "Aisles": Aisles(), Path(name).stem: load(name)}
    figure = Figure((7.2, 2.7), layout="constrained")
    panels = figure.subplots(1, len(policies))
    for axes, (title, policy) in zip(panels, policies.items(), strict=True):
        steps = positions_of(policy, EPISODES["empty"], 1000)
        yards = np.concatenate([seen[stored >= LOADS, OCCUPIED, 1:] for seen, stored in steps])
        image = axes.imshow(100 * (1 - yards.mean(0)), cmap="Blues", vmin=0, vmax=100)
        axes.set(title=title, xticks=[], yticks=[], xlabel="the I/O row is on this side")
        axes.invert_yaxis()
    figure.colorbar(image, ax=panels, shrink=0.8, label="% of steps that it is empty")
    save_figure(Path(picture), figure)


def costs_after(agent, observation, actions, seeds, stores):
    """By action and future: the cost until this many loads are stored, and the critic's after it.

    Every action meets the same futures, and ends at the same arrival of each.
    """
    envs = gym.make_vec("RStoRMR-Flow-v0", len(actions) * len(seeds), autoreset_mode="Disabled")
    envs.reset(seed=np.tile(seeds, len(actions)), options={"observation": observation})
    chosen = np.repeat(actions, len(seeds))
    costs, playing = np.zeros(len(chosen)), np.ones(len(chosen), bool)
    while True:
        seen, rewards, *_, info = envs.step(chosen)
        costs -= playing * rewards
        ends = playing & (info["arrivals"] >= stores) & (seen[:, STORING, 0, 0] > 0)
        if ends.any():
            with torch.inference_mode():
                future = {"future": torch.zeros(ends.sum(), FUTURE_FEATURES)}
                values = agent._network(agent._network.inputs(seen[ends]) | future)["values"]
            costs[ends] += values.sum(1).numpy()
        if not (playing := playing & ~ends).any():
            return costs.reshape(len(actions), -1)
        chosen = info["action_mask"].argmax(1)
        chosen[playing] = agent.predict(seen[playing])[0]


def gain_at(name, futures, observation, rng):
    """What the search's action saves over the agent's, on futures that it was not chosen on."""
    torch.set_num_threads(1)  # each core has a process
    agent, (first, second, fresh) = load(name), futures

    def mean_costs(actions, count, stores):
        seeds = rng.integers(2**62, size=count)
        return costs_after(agent, observation, actions, seeds, stores).mean(1)

    own, legal = agent.predict(observation)[0], np.flatnonzero(observation[MASK])
    others = legal[legal != own]
    finalists = np.append(own, others[mean_costs(others, first, WAVE // 3).argsort()[:2]])
    best = finalists[mean_costs(finalists, second, WAVE // 3).argmin()]
    return 0.0 if best == own else np.subtract(*mean_costs([own, best], fresh, 2 * WAVE))


def search(name="ppo-flow"):
    agent, rng, episodes = load(name), np.random.default_rng(0), EPISODES["search"]
    seen = np.concatenate([seen for seen, _ in positions_of(agent, episodes, 2000)])
    choices = seen[seen[:, MASK].sum((1, 2)) > 1]
    sample, gains = rng.choice(choices, POSITIONS, replace=False), []
    with loky.ProcessPoolExecutor(WORKERS) as pool, ProgressReport("search", POSITIONS) as report:
        for gain in pool.map(
            functools.partial(gain_at, name, FUTURES), sample, rng.spawn(POSITIONS)
        ):
            gains.append(gain)
            report.advance(1)
    departures = 21 * WAVE  # in an episode
    each = len(choices) / episodes / departures
    cost = np.divide(*play(agent, range(EPISODES["cost"]), "search")).mean()
    print(f"The search chose another action at {np.count_nonzero(gains)} of {POSITIONS} positions.")
    print(f"It saved {shown(estimate(np.array(gains)), '.3f')} a position.")
    share = shown(estimate(100 * each * np.array(gains) / cost), ".1f")
    print(f"With {each:.2f} choices a departure, that is {share}% of the agent's cost, {cost:.2f}.")


def stock(steps=3_000_000):
    torch.set_num_threads(1)  # the weights depend on the number
    settings = {"n_steps": 64, "batch_size": 256, "n_epochs": 1, "gamma": 0.98, "gae_lambda": 0.6}
    settings |= {"learning_rate": lambda left: 2e-3 * left, "ent_coef": 0.01, "seed": 0}
    envs = make_vec_env(STOCK_YARDS, task="flow")
    model = MaskablePPO(CellPolicy, envs, **settings).learn(int(steps))
    policies = {"stock": model, "min-max": MinMax(), "random": RandomLegal()}
    suite = Suite("stock", [Case(task="flow")], EPISODES["stock"])
    print(benchmark(policies, suite).table("markdown"))


def main():
    studies = {"unseen": unseen, "drawn": drawn, "empty": empty, "search": search, "stock": stock}
    if not sys.argv[1:] or sys.argv[1] not in studies:
        sys.exit(__doc__)
    studies[sys.argv[1]](*sys.argv[2:])


if __name__ == "__main__":
    main()
