"""Means with 95% intervals, and paired differences."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from rstormr_env._support import Array

Row = dict[str, Any]

TOTAL = "total"
REFERENCES = ("impr", "impr-plus")
_ALL_BUT_STORAGE = ("rows", "cols", "k", "loads", "perturbation", "moves")
METRICS = ("relocations", "io_usage", "cost", "distance_suboptimality")


class Estimate(NamedTuple):
    """A mean, and half the width of its 95% interval: NaN for a single episode."""

    mean: float
    margin: float


def estimate(values: Array) -> Estimate:
    """By Student's t."""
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


def _columns(groups: list[list[Row]]) -> dict[str, Array]:
    """Each number of the rows by instance, summed over the groups.

    Cases can share arrivals and requests, but instances never do, so these sums are independent.
    """
    names = [*METRICS, "seconds", "decisions", "failed", "illegal_actions", "bound"]
    return {
        name: np.sum([[row[name] for row in rows] for rows in groups], 0, dtype=float)
        for name in names
        if name in groups[0][0]
    }


def _differences(own: dict[str, Array], other: dict[str, Array], key: str) -> dict[str, Estimate]:
    line = {f"{metric}_vs_{key}": estimate(own[metric] - other[metric]) for metric in METRICS}
    percent = ratio(100 * (own["cost"] - other["cost"]), other["cost"])
    return line | {f"percent_vs_{key}": percent}


def _robusts_twins(episodes: list[Row]) -> dict[str, str]:
    """For each case that has one, the case that differs from it only in being stored by RobustS."""
    kinds = {row["case"]: tuple(row[name] for name in _ALL_BUT_STORAGE) for row in episodes}
    twins = {kinds[row["case"]]: row["case"] for row in episodes if row["storage"] == "robusts"}
    return {case: twins[kind] for case, kind in kinds.items() if twins.get(kind, case) != case}


def _line(own: dict[str, Array], references: dict[str, dict[str, Array]]) -> dict[str, Any]:
    line: dict[str, Any] = {name: estimate(own[name]) for name in METRICS}
    line["ms_per_decision"] = ratio(1000 * own["seconds"], own["decisions"])
    line |= {name: int(own[name].sum()) for name in ("failed", "illegal_actions")}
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
        by_storage[f"{TOTAL} {row['storage']}"][row["case"]] = None
    scopes = {case: [case] for case in groups}
    if 1 < len(by_storage) < len(groups):
        scopes |= {name: list(cases) for name, cases in by_storage.items()}
    if len(groups) > 1:
        scopes[TOTAL] = list(groups)
    lines, twins = [], _robusts_twins(episodes)
    for scope, cases in scopes.items():
        columns = {p: _columns([groups[case][p] for case in cases]) for p in groups[cases[0]]}
        references = {name: columns[name] for name in REFERENCES}
        for policy, own in columns.items():
            where = {"case": scope, "policy": policy, "episodes": len(own["cost"]) * len(cases)}
            lines.append(where | _line(own, references))
            if all(case in twins for case in cases):
                on_robusts = _columns([groups[twins[case]][policy] for case in cases])
                lines[-1] |= _differences(own, on_robusts, "robusts")
    return lines
