"""Would another reading of ImpR explain its published I/O usage? python benchmarks/readings.py

The paper says that with no cell free "the remaining blockers" are parked. This plays two stricter
readings of that beside ours, on yards that are in no suite.
"""

import numpy as np
from tabulate import tabulate

import rstormr_eval
from rstormr_baselines import BaseR, ImpR
from rstormr_env import PLANES
from rstormr_env._retrieval import GameTree, Node
from rstormr_env._rules import NOWHERE
from rstormr_eval._paper import compare

OCCUPIED, TARGET, LIFTED = (PLANES.index(name) for name in ("occupied", "target", "lifted"))
CASES = [case for case in rstormr_eval.SUITES["paper-v1"].cases if case.cols >= 13]
EPISODES = 50


class ParkTheRest:
    """Once one blocker is parked, so are all the later ones."""

    def predict(self, observation):
        return (BaseR() if observation[OCCUPIED, 0].any() else ImpR()).predict(observation)


class AllOrNothing:
    """A blocker is stored only if all the remaining ones can be."""

    def predict(self, observation):
        parks = observation[OCCUPIED, 0].any() or self.would_park(observation)
        return (BaseR() if parks else ImpR()).predict(observation)

    def would_park(self, observation):
        if not (observation[LIFTED].any() and observation[TARGET].any()):
            return False
        height, cols = observation.shape[1:]
        labels = np.rint(observation[PLANES.index("label")] * (height - 1) * cols) + 1
        grid = tuple((labels * observation[OCCUPIED]).astype(int).ravel().tolist())
        marked = (int(observation[plane].argmax()) for plane in (TARGET, LIFTED))
        tree, node = GameTree(height - 1, cols, cols), Node(grid, *marked, (0,) * cols)
        while node.target != NOWHERE:
            node, _ = tree.after(node, int(ImpR().predict(tree.observe(node))[0]))
        return any(node.grid[:cols])


def main():
    readings = {"impr": "impr", "park the rest": ParkTheRest(), "all or nothing": AllOrNothing()}
    results = rstormr_eval.benchmark(readings, rstormr_eval.Suite("readings", CASES, EPISODES))
    rows = []
    for name in readings:
        own = [row | {"policy": "impr"} for row in results.episodes if row["policy"] == name]
        rows.append([name])
        for metric in ("relocations", "io_usage"):
            cells = compare(rstormr_eval.Results("", own, {}), metric).values()
            share = sum(one.mean for one in cells) / sum(one.published for one in cells)
            rows[-1].append(
                f"{share:.0%}; {sum(one.agrees for one in cells)} of {len(cells)} agree"
            )
    print(tabulate(rows, ["reading", "relocations, of the paper's", "I/O usage"], "github"))


if __name__ == "__main__":
    main()
