"""Means with 95% intervals, and paired differences."""

import functools
from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from rstormr_env._envs import TASKS
from rstormr_env._support import Array

from .._tasks import LINEUPS, Row, references_of, task_of_row

TOTAL = "total"
_FAULTS = ("failed", "illegal_actions")
METRICS = ("relocations", "io_usage", "distance", "cost", "distance_suboptimality")


class Estimate(NamedTuple):
    """A mean, and half the width of its 95% interval: NaN for a single episode or stretch."""

    mean: float
    margin: float


def estimate(values: Array) -> Estimate:
    """Estimate the mean of independent values, with Student's t interval."""
    count = len(values)
    if count < 2:
        return Estimate(float(values.mean()), np.nan)
    error = values.std(ddof=1) / np.sqrt(count)
    return Estimate(float(values.mean()), float(stdtrit(count - 1, 0.975) * error))


def ratio(above: Array, below: Array) -> Estimate:
    """The ratio of two paired means, by the delta method."""
    if below.mean() == 0:
        return Estimate(np.nan, np.nan)
    value = above.mean() / below.mean()
    return Estimate(float(value), estimate((above - value * below) / below.mean()).margin)


def by_stretch(values: Array, stretches: Array, among: Array | None = None) -> Array:
    """Replace values from a log by one for each stretch, for `estimate` and `ratio` to take.

    These are the jackknife's pseudo-values. They keep the mean, and their spread shows how far it
    moves when a stretch is left out. `among` lists the stretches, if some have no value here.
    """
    inside = stretches == (np.unique(stretches) if among is None else among)[:, None]
    if inside.all(1).any():
        return np.array([values.mean()])
    without = ~inside @ values.astype(float) / (~inside).sum(1)
    return values.mean() + (len(inside) - 1) * (without.mean() - without)


def about_stretches(counts: Collection[int]) -> str:
    """Say what intervals on a log are taken over, given how many stretches each one has."""
    enough = sorted({count for count in counts if count > 1})
    words = []
    if enough:
        span = " to ".join(map(str, dict.fromkeys([enough[0], enough[-1]])))
        words += [f"On a log, the interval is over {span} separate stretches of it."]
    if min(counts, default=2) < 2:
        words += ["Where a log is too short for separate stretches, there is no interval."]
    return " ".join(words)


def _stretches(groups: list[list[Row]]) -> list[Array] | None:
    """Put each case's stretches on one common scale, or return None if no case is on a log."""
    own: list[Any] = [[row.get("stretch") for row in rows] for rows in groups]
    counts = [max(one) + 1 for one in own if None not in one]
    if not counts:
        return None
    # Joining stretches, or independent episodes, keeps them apart from the others.
    return [
        np.arange(len(one)) % min(counts)
        if None in one
        else np.array(one) * min(counts) // (max(one) + 1)
        for one in own
    ]


def _values(rows: list[Row], name: str, per: str | None) -> Array:
    """One column, or values that have the mean and the interval of its rate for each `per`."""
    values = np.array([row[name] for row in rows], float)
    if name not in METRICS or per is None:
        return values
    counts = np.array([row[per] for row in rows])
    if not counts.any():
        return np.full(len(rows), np.nan)
    rate = values.sum() / counts.sum()
    return rate + (values - rate * counts) / counts.mean()  # the delta method


def summed(groups: list[list[Row]], task: str, without: Collection[str] = ()) -> dict[str, Array]:
    """Sum each number of the rows over the groups: by instance, or on a log by stretch.

    Cases can share arrivals and requests, but instances never do, so these sums are independent.
    """
    stretches, columns = _stretches(groups), {}
    for name in {*METRICS, "seconds", "decisions", "bound"} & groups[0][0].keys() - without:
        cases = [_values(rows, name, TASKS[task].score.per) for rows in groups]
        if stretches is not None:
            among = np.unique(stretches)
            cases = [by_stretch(*pair, among) for pair in zip(cases, stretches, strict=True)]
        whole = len(set(map(len, cases))) == 1  # one case with no interval leaves the sum none
        columns[name] = np.sum(cases if whole else [[one.mean()] for one in cases], 0)
    return columns


def _differences(own: dict[str, Array], other: dict[str, Array], key: str) -> dict[str, Estimate]:
    line = {
        f"{metric}_vs_{key}": estimate(own[metric] - other[metric])
        for metric in METRICS
        if metric in own
    }
    percent = ratio(100 * (own["cost"] - other["cost"]), other["cost"])
    return line | {f"percent_vs_{key}": percent}


def _line(own: dict[str, Array], references: dict[str, dict[str, Array]]) -> dict[str, Any]:
    line: dict[str, Any] = {name: estimate(own[name]) for name in METRICS if name in own}
    line["ms_per_decision"] = ratio(1000 * own["seconds"], own["decisions"])
    for name, other in references.items():
        line |= _differences(own, other, name.replace("-", "_"))
    if "bound" in own:
        line["gap"] = estimate(own["relocations"] - own["bound"])
        line["percent_gap"] = ratio(100 * (own["relocations"] - own["bound"]), own["bound"])
    return line


def summarise(episodes: list[Row]) -> list[dict[str, Any]]:
    """A line for each case and policy, then the sums over each storage method and over all."""
    groups: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    by_storage: dict[str, dict[str, None]] = defaultdict(dict)
    for row in episodes:
        groups[row["case"]][row["policy"]].append(row)
        by_storage[f"{TOTAL} {row.get('storage')}"][row["case"]] = None
    scopes = {case: [case] for case in groups}
    if 1 < len(by_storage) < len(groups):
        scopes |= {name: list(cases) for name, cases in by_storage.items()}
    if len(groups) > 1:
        scopes[TOTAL] = list(groups)
    task, lines = task_of_row(episodes[0]), []
    twins = LINEUPS[task].twins(episodes)
    unweighted = [] if any(row.get("distance_cost") for row in episodes) else ["distance"]
    sums = functools.partial(summed, task=task, without=unweighted)
    for scope, cases in scopes.items():
        columns = {p: sums([groups[case][p] for case in cases]) for p in groups[cases[0]]}
        references = {name: columns[name] for name in references_of(episodes[0])}
        for policy, own in columns.items():
            rows = [row for case in cases for row in groups[case][policy]]
            where = {"case": scope, "policy": policy, "episodes": len(rows)}
            if any(row.get("stretch") is not None for row in rows):
                where["stretches"] = len(own["cost"])
            where |= {name: sum(row[name] for row in rows) for name in _FAULTS}
            lines.append(where | _line(own, references))
            if all(case in twins for case in cases):
                on_robusts = sums([groups[twins[case]][policy] for case in cases])
                lines[-1] |= _differences(own, on_robusts, "robusts")
    return lines
