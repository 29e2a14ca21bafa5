"""Storage methods compared. Usage: python benchmarks/storage.py paper|effort|mismatch|exact"""

import argparse
import time

import numpy as np
from tabulate import tabulate

from rstormr_env import store
from rstormr_eval import SUITES, Case, Suite
from rstormr_eval._playing import forecast
from rstormr_eval._reports import estimate, ratio, shown


def arrivals_of(side, count):
    case = Case(side, side, storage="bases")
    return [Suite("storage-v1", [case]).instance(case, i)["arrivals"] for i in range(count)]


def paper():
    """Figure 5's cells with k >= 0.75 × side: 12 suite yards each, under 200 unseen orders."""
    suite, rows, totals = SUITES["paper-v1"], [], 0
    cases = [c for c in suite.cases if c.storage == "bases" and c.k >= int(0.75 * c.cols)]

    def means(case, index, method):
        arrivals = suite.instance(case, index)["arrivals"]
        grid = store(arrivals, case.rows, case.cols, case.k, method).grid
        return [one.mean for one in forecast(grid, case.k, 200, index)]

    def row(name, values):
        """`values` is by yard, method, then relocations and I/O usage."""
        cells = [
            shown(estimate(values[:, method, metric]), ".1f")
            for metric in (0, 1)
            for method in (0, 1)
        ]
        return [name, *cells]

    for case in cases:
        values = np.array([[means(case, i, m) for m in ("robusts", "annealed")] for i in range(12)])
        rows.append(row(f"{case.rows}×{case.cols}, k = {case.k}", values))
        totals = totals + values
    print(f"RobustS over annealed: {shown(ratio(totals[:, 0, 0], totals[:, 1, 0]))} times\n")
    headers = ["", "RobustS relocations", "annealed", "RobustS I/O usage", "annealed"]
    return [*rows, row("sum", totals)], headers


def effort():
    """Quality against time: 6 yards a side, k = side, 300 unseen orders each."""
    rows = []
    for method, level in [("robusts", 1), *(("annealed", e) for e in (0.01, 0.1, 1))]:
        rows.append([method if method == "robusts" else f"annealed, effort {level}"])
        store(arrivals_of(5, 1)[0], 5, 5, 5, method, effort=0.001)  # load the kernels
        for side in (9, 21):
            began = time.perf_counter()
            plans = [store(a, side, side, side, method, effort=level) for a in arrivals_of(side, 6)]
            seconds = (time.perf_counter() - began) / len(plans)
            means = np.array([forecast(plan.grid, side, 300, 0)[0].mean for plan in plans])
            rows[-1] += [shown(estimate(means), ".1f"), f"{seconds:.2f}"]
    return rows, ["storage", "9×9 relocations", "seconds", "21×21 relocations", "seconds"]


def jittered(n, k, rng):
    """Sort by position plus noise: a milder sampler than `window`."""
    return np.argsort(np.arange(n) + rng.uniform(0, k + 1, n)) + 1


def mismatch():
    """Yards of 13×13 planned for the window sampler and k = 9, under other requests."""
    orders, rows = arrivals_of(13, 20), []
    plans = {m: [store(a, 13, 13, 9, m).grid for a in orders] for m in ("robusts", "annealed")}
    samplers = [(9, "window"), (9, "uniform"), (9, jittered)]
    for k, sampler in samplers + [(k, "window") for k in (4, 6, 13, 20)]:
        rows.append([getattr(sampler, "__name__", sampler), k])
        for grids in plans.values():
            means = [forecast(grid, k, 100, 0, sampler)[0].mean for grid in grids]
            rows[-1].append(shown(estimate(np.array(means))))
    return rows, ["real sampler", "real k", "RobustS relocations", "annealed relocations"]


def exact():
    """RobustS's k against the largest possible: 6 yards a side, 15 seconds each."""
    rows = []
    for side in range(5, 10):
        orders = arrivals_of(side, 6)
        found = np.array([store(a, side, side, side).k for a in orders])
        best = [store(a, side, side, side, "exact", time_limit=15) for a in orders]
        ks, proved = np.array([plan.k for plan in best]), sum(plan.proved for plan in best)
        gap = shown(estimate(ks - found))
        rows.append([side, f"{found.mean():.2f}", f"{ks.mean():.2f}", gap, f"{proved} of 6"])
    return rows, ["side", "RobustS's k", "exact's k", "gap", "proved"]


if __name__ == "__main__":
    reports = {report.__name__: report for report in (paper, effort, mismatch, exact)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("report", choices=reports)
    print(tabulate(*reports[parser.parse_args().report](), "github", disable_numparse=True))
