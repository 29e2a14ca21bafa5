"""Storage methods compared.

python benchmarks/storage.py samplers [METHOD...]   on window and on real orders, side by side
python benchmarks/storage.py paper|effort|mismatch|exact

samplers  Each method, or run's folder, fills 300 yards of 9×9, and each yard is emptied under 20
          orders. The intervals are over yards, and on the log also over its stretches.
paper     The searches against RobustS under ImpR, on the paper's cases where k is at least three
          quarters of the side, with 12 yards a case and 200 orders each. `fitted` gains over
          `annealed` only where k equals the side, and it uses the I/O row more.
effort    The searches' time and relocations, on 6 yards a side. A tenth of the `effort` gives 13
          to 38% more relocations.
mismatch  20 yards of 13×13 are planned for k = 9, and then meet milder samplers or another k.
exact     RobustS's k against the solver's, on 6 yards a side with 15 seconds each. At sides 8 and
          9, about half of the answers are not proved best, so the true gap may be larger.
"""

import itertools
import sys
import time

import numpy as np
from tabulate import tabulate

from rstormr_env import store
from rstormr_env._arranging import check_reachable
from rstormr_env._rules import IMPR, IMPR_PLUS
from rstormr_eval import SUITES, Case, Suite
from rstormr_eval._bounds import simulate_orders
from rstormr_eval._policies import find_storage
from rstormr_eval._statistics import Estimate, by_stretch, estimate, ratio, shown

YARDS = {"samplers": 300, "paper": 12, "effort": 6, "mismatch": 20, "exact": 6}  # for each case
PAPER_CASES = [
    case
    for case in SUITES["paper-v1"].cases
    if case.storage == "bases" and case.k >= int(0.75 * case.cols)
]
EFFORTS, EFFORT_SIDES = (0.1, 1), (9, 21)
EXACT_SIDES, EXACT_SECONDS = range(5, 10), 15


def arrivals_of(side, count):
    case = Case(side, side, storage="bases")
    return [Suite("storage-v1", [case]).instance(case, i)["arrivals"] for i in range(count)]


def relocations(grid, k, orders, seed, sampler="window"):
    return simulate_orders([grid], k, orders, seed, sampler).totals[0, 0].mean()


def emptied(grids, sampler, rule):
    """The cost, the distance and the stretch of the log, if any, by yard and then by order."""
    runs = [simulate_orders([grid], 9, 20, i, sampler, rule=rule) for i, grid in enumerate(grids)]
    totals = np.array([run.totals[0] for run in runs])
    stretches = None if runs[0].stretches is None else np.array([run.stretches for run in runs])
    return totals[:, :2].sum(1), totals[:, 2], stretches


def two_way(values, stretches):
    """The interval is over yards. On a log, the one over its stretches is added in quadrature."""
    mean, margin = estimate(values.mean(1))
    if stretches is not None:
        margin = np.hypot(margin, estimate(by_stretch(values.ravel(), stretches.ravel())).margin)
    return Estimate(mean, margin)


def percent_change(values, mark, stretches):
    times = values.mean() / mark.mean()
    residuals = 100 * (values - times * mark) / mark.mean()  # the delta method
    return Estimate(100 * (times - 1), two_way(residuals, stretches).margin)


def samplers(*methods):
    """Yards of 9×9 with k = 9, each under 20 unseen orders of each sampler."""
    yards, rows, robusts = np.array(arrivals_of(9, YARDS["samplers"])), [], {}
    for name in dict.fromkeys(["robusts", *methods]):
        method, grids = find_storage(name), None
        rows.append([name])
        for sampler, forecast in (("window", "window"), ("flights-later", "flights")):
            if grids is None or name == "fitted":
                grids = [store(a, method=method, forecast=forecast).grid for a in yards]
            under_impr = emptied(grids, sampler, IMPR)[0]
            cost, distance, stretches = emptied(grids, sampler, IMPR_PLUS)
            mark = robusts.setdefault(sampler, cost)
            storing = [[check_reachable(name, *pair)] for pair in zip(grids, yards, strict=True)]
            rows[-1] += [shown(two_way(one, stretches)) for one in (under_impr, cost)]
            rows[-1] += [shown(percent_change(cost, mark, stretches), "+.1f") + "%"]
            rows[-1] += [shown(two_way(distance + storing, stretches), ".0f")]
    each = ["ImpR", "ImpRPlus", "against RobustS", "distance"]
    return rows, ["storage", f"window: {each[0]}", *each[1:], f"flights: {each[0]}", *each[1:]]


def paper():
    """Figure 5's cells with k >= 0.75 × side: the suite's yards, each under 200 unseen orders."""
    suite, rows, totals = SUITES["paper-v1"], [], 0
    methods = "robusts", "annealed", "fitted"

    def means(case, index, method):
        arrivals = suite.instance(case, index)["arrivals"]
        grid = store(arrivals, case.rows, case.cols, case.k, method).grid
        return simulate_orders([grid], case.k, 200, index).totals[0, :2].mean(1)

    def row(name, values):
        """`values` is by yard, method, then relocations and I/O usage."""
        cells = [
            shown(estimate(values[:, method, metric]), ".1f")
            for metric in (0, 1)
            for method in range(len(methods))
        ]
        return [name, *cells]

    for case in PAPER_CASES:
        values = np.array([[means(case, i, m) for m in methods] for i in range(YARDS["paper"])])
        rows.append(row(f"{case.rows}×{case.cols}, k = {case.k}", values))
        totals = totals + values
    for above, below in ((0, 1), (0, 2), (1, 2)):
        times = shown(ratio(totals[:, above, 0], totals[:, below, 0]))
        print(f"{methods[above]} over {methods[below]}: {times} times the relocations")
    headers = ["", "RobustS relocations", *methods[1:], "RobustS I/O usage", *methods[1:]]
    return [*rows, row("sum", totals)], headers


def effort():
    """Quality against time, with k = side and 300 unseen orders for each yard."""
    rows = []
    for method, level in [("robusts", 1), *itertools.product(("annealed", "fitted"), EFFORTS)]:
        rows.append([method if method == "robusts" else f"{method}, effort {level}"])
        store(arrivals_of(5, 1)[0], 5, 5, 5, method, effort=0.001)  # load the kernels
        for side in EFFORT_SIDES:
            yards = arrivals_of(side, YARDS["effort"])
            began = time.perf_counter()
            plans = [store(a, side, side, side, method, effort=level) for a in yards]
            seconds = (time.perf_counter() - began) / len(plans)
            means = np.array([relocations(plan.grid, side, 300, 0) for plan in plans])
            rows[-1] += [shown(estimate(means), ".1f"), f"{seconds:.2f}"]
    headers = [text for side in EFFORT_SIDES for text in (f"{side}×{side} relocations", "seconds")]
    return rows, ["storage", *headers]


def jittered(n, k, rng):
    """Sort by position plus noise: a milder sampler than `window`."""
    return np.argsort(np.arange(n) + rng.uniform(0, k + 1, n)) + 1


def mismatch():
    """Yards of 13×13 planned for the window sampler and k = 9, under other requests."""
    orders, rows = arrivals_of(13, YARDS["mismatch"]), []
    plans = {m: [store(a, 13, 13, 9, m).grid for a in orders] for m in ("robusts", "annealed")}
    samplers = [(9, "window"), (9, "uniform"), (9, jittered)]
    for k, sampler in samplers + [(k, "window") for k in (4, 6, 13, 20)]:
        rows.append([getattr(sampler, "__name__", sampler), k])
        for grids in plans.values():
            means = [relocations(grid, k, 100, 0, sampler) for grid in grids]
            rows[-1].append(shown(estimate(np.array(means))))
    return rows, ["real sampler", "real k", "RobustS relocations", "annealed relocations"]


def exact():
    """RobustS's k against the largest possible, as far as the solver gets in its time."""
    rows = []
    for side in EXACT_SIDES:
        orders = arrivals_of(side, YARDS["exact"])
        found = np.array([store(a, side, side, side).k for a in orders])
        best = [store(a, side, side, side, "exact", time_limit=EXACT_SECONDS) for a in orders]
        ks, proved = np.array([plan.k for plan in best]), sum(plan.proved for plan in best)
        gap = shown(estimate(ks - found))
        rows.append(
            [side, f"{found.mean():.2f}", f"{ks.mean():.2f}", gap, f"{proved} of {len(ks)}"]
        )
    return rows, ["side", "RobustS's k", "exact's k", "gap", "proved"]


def main():
    reports = {one.__name__: one for one in (samplers, paper, effort, mismatch, exact)}
    if not set(sys.argv[1:2]) & set(reports):
        sys.exit(__doc__)
    print(tabulate(*reports[sys.argv[1]](*sys.argv[2:]), "github", disable_numparse=True))


if __name__ == "__main__":
    main()
