"""How near a log's cost in flow is to that of the traffic that it was cut from.

Usage: python benchmarks/log_exports.py [DEPOTS]

Each simulated depot gets five loads a day at random times, and a load stays 14 days on average. Its
plan is wrong by Normal(0, 1) days. `Aisles` runs the default yard through 210 days, of which the
last 90 are exported in four ways. Each export is played whole, and as the later part of `split`.
The table gives its cost for each departure, over that of the same period in the uncut traffic. The
interval is over depots. It also gives the share of the logs that were said to be too short.
"""

import itertools
import sys
import warnings

import numpy as np
from tabulate import tabulate

from rstormr_baselines import Aisles
from rstormr_env import History
from rstormr_env._envs import NO_RESET, new_batch, settings_for
from rstormr_env._requests import stays_of
from rstormr_eval import Case, Suite
from rstormr_eval._reports import ratio, shown

DAYS, RATE, STAY = 90, 5, 14
EXPORTS = {  # which loads are in it
    "by arrival": lambda came, went: (came > 0) & (came < DAYS),
    "by arrival, with open stays": lambda came, went: (came > 0) & (came < DAYS),
    "by departure": lambda came, went: (went > 0) & (went < DAYS),
    "stays that begin and end in it": lambda came, went: (came > 0) & (went < DAYS),
}
STAYS = {"alike": 20, "varied": 3, "exponential": 1}  # the shape of their gamma distribution


def depot(seed, shape):
    rng = np.random.default_rng(seed)
    came = np.sort(rng.uniform(-120, DAYS, rng.poisson((120 + DAYS) * RATE)))
    went = came + rng.gamma(shape, STAY / shape, len(came))
    return went + rng.normal(0, 1, len(came)), went, came


def costs(lists):
    """For each list of events, what each of its departures costs `Aisles`."""
    batch = new_batch(settings_for("flow"), len(lists))
    for index, events in enumerate(lists):
        batch.reset(index, batch.check_options({"events": events}))
    views, found = batch.show(), np.zeros((len(lists), max(map(len, lists))))
    while not batch.over().all():
        actions, gone = Aisles().predict(batch.planes(views.observations))[0], views.departures
        outcomes, views, _ = batch.step(actions, NO_RESET)
        found[np.arange(len(lists)), gone] -= outcomes.rewards
    return [row[:count] for row, count in zip(found, views.departures, strict=True)]


def uncut(planned, went, came):
    """The events, and the times of the departures, worked out without `History`."""
    plan, events, times = [], [], []
    for time, load in sorted([*zip(came, planned, strict=True), *zip(went, planned, strict=True)]):
        if load in plan:
            events.append(-plan.index(load) - 1)
            times.append(time)
            plan.remove(load)
        elif len(plan) < 73 and time in came:
            plan = sorted([*plan, load])
            events.append(plan.index(load) + 1)
    return events, np.array(times)


def exported(export, later, planned, went, came):
    """An episode of the log, the period that it stands for, and whether it got the warning."""
    planned, went, came = (one[EXPORTS[export](came, went)] for one in (planned, went, came))
    went = np.where(went < DAYS, went, np.nan) if "open" in export else went
    with warnings.catch_warnings(record=True, action="always") as heard:
        log = History(planned, went, arrived=came)
        case = Case(task="flow", traffic=log.split()[1] if later else log)
    stays, times = stays_of(case.traffic), np.sort([*came, *went, np.inf])
    period = (0, DAYS) if stays.whole else times[[*stays.opens, *stays.closes]].clip(0, DAYS)
    warned = any("too little time" in str(one.message) for one in heard)
    return Suite("exports", [case]).instance(case, 0)["events"], period, warned


def study(depots, exports):
    """For each export, whole and then its later part: the ratio of costs, and the warnings."""
    lists, times = zip(*(uncut(*one) for one in depots), strict=True)
    truths = costs(lists)
    for export, later in itertools.product(exports, (False, True)):
        lists, periods, warned = zip(*(exported(export, later, *d) for d in depots), strict=True)
        own = costs(lists)
        real = [
            truth[(first <= at) & (at < last)].mean() * len(played)
            for truth, at, (first, last), played in zip(truths, times, periods, own, strict=True)
        ]
        yield export, ratio(np.array([one.sum() for one in own]), np.array(real)), np.mean(warned)


def main():
    rows = {}
    for name, shape in STAYS.items():
        depots = [depot(seed, shape) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 400)]
        for export, share, warned in study(depots, EXPORTS):
            rows.setdefault((name, export), []).append(f"{shown(share)}; {warned:.0%}")
    lines = [[*names, *cells] for names, cells in rows.items()]
    print(tabulate(lines, ["stays", "export", "whole", "later part"], "github"))


if __name__ == "__main__":
    main()
