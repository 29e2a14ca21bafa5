"""Storage methods compared, on `window` and on real orders side by side.

Usage: python benchmarks/storage.py [METHOD ...]

Each method, or run's folder, fills 300 yards of 9×9, and each yard is emptied under 20 orders. The
intervals are over yards, and on the log also over its stretches.
"""

import sys

import numpy as np
from tabulate import tabulate

from rstormr_env import store
from rstormr_env._arranging import check_reachable
from rstormr_env._rules import IMPR, IMPR_PLUS
from rstormr_eval import Case, Suite
from rstormr_eval._bounds import simulate_orders
from rstormr_eval._policies import find_storage
from rstormr_eval._statistics import Estimate, by_stretch, estimate, shown

YARDS = 300


def arrivals_of(side, count):
    case = Case(side, side, storage="bases")
    return [Suite("storage-v1", [case]).instance(case, i)["arrivals"] for i in range(count)]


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
    yards, rows, robusts = np.array(arrivals_of(9, YARDS)), [], {}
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
            rows[-1] += [shown(percent_change(cost, mark, stretches), True) + "%"]
            rows[-1] += [shown(two_way(distance + storing, stretches))]
    each = ["ImpR", "ImpRPlus", "against RobustS", "distance"]
    return rows, ["storage", f"window: {each[0]}", *each[1:], f"flights: {each[0]}", *each[1:]]


def main():
    print(tabulate(*samplers(*sys.argv[1:]), "github", disable_numparse=True))


if __name__ == "__main__":
    main()
