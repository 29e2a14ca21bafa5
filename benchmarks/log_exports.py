"""How near the default figure on an export is to the truth, over simulated depots.

Usage: python benchmarks/log_exports.py [DEPOTS] [SEED]

Loads come at random times, their stays are drawn from a gamma distribution, and each is planned to
stay that long times lognormal noise of 0.2. Time is counted in mean stays. Each depot runs for some
time before a period is exported, in four ways. `Aisles` plays each export as the command does.

The *ratio* is the export's cost over what the same days cost inside the uncut traffic, with an
interval over depots. The target is 0.95 to 1.05, unless the exports are refused. The *coverage* is
the share of the intervals that hold the depot's long-run cost, and its target is 90%. That cost
depends on `loads`, so for the coverage all exports of one kind of depot are played with one value.
"""

import sys

import numpy as np
from tabulate import tabulate

from rstormr_baselines import Aisles
from rstormr_env import History
from rstormr_env._envs import configure, new_batch
from rstormr_env._requests import peak_of, straight_run
from rstormr_eval._statistics import ratio, shown

BEFORE, LONG_RUN = 7, 600_000  # the time before an export, and the stays behind a long-run cost
DEPOTS = [  # the side, the mean number present, the gamma's shape, the export's length, a share
    (10, 58, 3, 90, 0.5),
    (10, 58, 3, 20, 1),
    (10, 58, 3, 6.5, 1),
    (10, 58, 3, 3, 1),
    (10, 58, 1, 20, 1),
    (10, 58, 1, 6.5, 1),
    (43, 1640, 3, 4.9, 0.15),
]
EXPORTS = {  # which loads are in it
    "by arrival": lambda came, went, end: (came > 0) & (came < end),
    "with open stays": lambda came, went, end: (came > 0) & (came < end),
    "by departure": lambda came, went, end: (went > 0) & (went < end),
    "whole stays only": lambda came, went, end: (came > 0) & (went < end),
}


def depot(rng, present, shape, end):
    came = np.sort(rng.uniform(-BEFORE, end, rng.poisson((BEFORE + end) * present)))
    stays = rng.gamma(shape, 1 / shape, len(came))
    return np.array([came + stays * rng.lognormal(0, 0.2, len(came)), came + stays, came])


def uncut(times, loads):
    """List the events, and the time of each arrival that is stored, without `History`."""
    planned, went, came = times
    plan, events, stored = np.zeros(0), [], []
    for index in np.argsort([*came, *went]):
        place = np.searchsorted(plan, due := planned[index % len(came)])
        if index < len(came) and len(plan) < loads:
            plan = np.insert(plan, place, due)
            events.append(place + 1)
            stored.append(came[index])
        elif index >= len(came) and due in plan[place : place + 1]:
            plan = np.delete(plan, place)
            events.append(-place - 1)
    return np.array(events), np.array(stored)


def costs(side, lists, loads):
    """For each list of events, give the cost and the departures that follow each arrival."""
    settings = [configure("flow", rows=side, cols=side, loads=own) for own in loads]
    batch, found = new_batch(settings[0], len(lists)), np.zeros((len(lists), max(map(len, lists))))
    for index, events in enumerate(lists):
        batch.change(settings[index])
        views = batch.reset(np.array([index]), batch.check_options({"events": events}))
    while not (views.terminated | views.truncated).all():
        views = batch.step(Aisles().predict(views.observations)[0])
        found[np.arange(len(lists)), views.arrivals - 1] -= views.rewards
    gone = [np.diff(np.flatnonzero(np.append(events, 1) > 0)) - 1 for events in lists]
    return [np.array([cost[: len(own)], own]) for cost, own in zip(found, gone, strict=True)]


def exported(export, times, end):
    """Give the log and its arrivals, or None if it is refused."""
    planned, went, came = times[:, EXPORTS[export](times[2], times[1], end)]
    went = np.where(went < end, went, np.nan) if "open" in export else went
    log = History(planned, went, arrived=came)
    try:
        peak_of(log)
    except ValueError:
        return None
    return log, came


def bias(side, depots, logs):
    peaks = [min(peak_of(log), side * side) for log, _ in logs]
    runs = [straight_run(log, peak) for (log, _), peak in zip(logs, peaks, strict=True)]
    periods = [
        came[np.flatnonzero(run.stretch_of >= 0)[[0, -1]]]
        for (_, came), run in zip(logs, runs, strict=True)
    ]
    fullest = []  # the uncut traffic's own peak in those days, so that it turns no load away
    for (_, went, came), (first, last), peak in zip(depots, periods, peaks, strict=True):
        fill = np.arange(1, len(came) + 1) - np.searchsorted(np.sort(went), came)
        fullest.append(min(max(peak, fill[(first <= came) & (came <= last)].max()), side * side))
    lists, stored = zip(*map(uncut, depots, fullest), strict=True)
    ours, truths = costs(side, [run.events for run in runs], peaks), costs(side, lists, fullest)
    sums = [
        (own[:, run.stretch_of >= 0].sum(1), truth[:, (first <= at) & (at <= last)].sum(1))
        for run, own, truth, at, (first, last) in zip(
            runs, ours, truths, stored, periods, strict=True
        )
    ]
    return ratio(*(np.divide(*own.T) for own in np.swapaxes(sums, 0, 1)))


def coverage(side, logs, loads, truth):
    runs, held = [straight_run(log, loads) for log, _ in logs], []
    for run, own in zip(
        runs, costs(side, [one.events for one in runs], [loads] * len(runs)), strict=True
    ):
        mean, margin = ratio(*(np.bincount(run.stretch_of + 1, part)[1:] for part in own))
        held += [] if np.isnan(margin) else [abs(mean - truth) <= margin]
    return f"{np.mean(held):.0%} of {len(held)}" if held else "no interval"


def long_run_cost(rng, side, present, shape, loads):
    end = LONG_RUN / present / 16
    lists, stored = zip(
        *(uncut(depot(rng, present, shape, end), loads) for _ in range(16)), strict=True
    )
    each = zip(costs(side, lists, [loads] * 16), stored, strict=True)
    return np.divide(*sum(own[:, at > 0][:, :-1].sum(1) for own, at in each))


def rows_for(kind, count, rng):
    side, present, shape, end, share = kind
    depots = [depot(rng, present, shape, end) for _ in range(max(2, round(share * count)))]
    loads = round(present + 3.5 * np.sqrt(present))
    truth = long_run_cost(rng, side, present, shape, loads)
    for export in EXPORTS:
        found = [(times, exported(export, times, end)) for times in depots]
        kept, logs = [times for times, log in found if log], [log for _, log in found if log]
        row = [present, shape, end, export, f"{1 - len(kept) / len(depots):.0%} of {len(depots)}"]
        yield (
            [*row, shown(bias(side, kept, logs)), coverage(side, logs, loads, truth)]
            if kept
            else row
        )


def main():
    count, seed = [*map(int, sys.argv[1:]), *(400, 0)[len(sys.argv) - 1 :]]
    rows = [row for kind in DEPOTS for row in rows_for(kind, count, np.random.default_rng(seed))]
    headers = ["present", "shape", "length", "export", "refused", "ratio", "coverage"]
    print(tabulate(rows, headers, "github", disable_numparse=True))


if __name__ == "__main__":
    main()
