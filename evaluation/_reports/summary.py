"""A benchmark's rows as means with intervals, and as paired differences."""

import warnings
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from rstormr_env._envs import TASKS
from rstormr_env._support import Array, one_of

from .._tasks import LINEUPS, Row, references_of, task_of_row
from .groups import Groups, Runs, check_sum, grouped, trained
from .numbers import Line, key_of
from .statistics import Estimate, by_stretch, estimate, ratio

_FAULTS = ("failed", "illegal_actions")
METRICS = ("relocations", "io_usage", "distance", "cost", "distance_suboptimality")


class Sums(NamedTuple):
    """Each number of one policy's rows, summed over cases: by run, and by instance or stretch."""

    columns: dict[str, Array]
    method: str | None  # whose runs they are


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


def _values(rows: list[Row], name: str) -> Array:
    """One column, or values that have the mean and the interval of its rate."""
    values, per = (
        np.array([row[name] for row in rows], float),
        TASKS[task_of_row(rows[0])].score.per,
    )
    if name not in METRICS or per is None:
        return values
    counts = np.array([row[per] for row in rows])
    if not counts.any():
        return np.full(len(rows), np.nan)
    rate = values.sum() / counts.sum()
    return rate + (values - rate * counts) / counts.mean()  # the delta method


def _summed(groups: Groups, cases: list[str], policy: str, without: Collection[str]) -> Sums:
    """Cases can share arrivals and requests, but instances never do, so sums are independent."""
    own, columns = [groups[case][policy] for case in cases], {}
    stretches = _stretches([runs[0] for runs in own])
    names = {*METRICS, "seconds", "decisions", "bound"}.difference(without)
    for name in names.intersection(*(row for runs in own for rows in runs for row in rows)):
        each = [np.array([_values(rows, name) for rows in runs]) for runs in own]
        if stretches is not None:
            among = np.unique(stretches)
            each = [
                np.array([by_stretch(run, at, among) for run in values])
                for values, at in zip(each, stretches, strict=True)
            ]
        if len({one.shape[1] for one in each}) > 1:  # a case with no interval leaves the sum none
            each = [one.mean(1, keepdims=True) for one in each]
        columns[name] = sum(each[1:], each[0])
    return Sums(columns, max((trained(groups[case], policy) for case in cases), key=bool))


def _differences(own: Sums, other: Sums, name: str) -> dict[str, Estimate]:
    """Two methods' runs have nothing to do with each other, so each gets an axis of its own."""
    apart = np.s_[:] if own.method == other.method else np.s_[:, None]
    changes = {
        metric: own.columns[metric][apart] - other.columns[metric]
        for metric in METRICS
        if metric in own.columns and metric in other.columns
    }
    line = {f"{metric}_vs_{key_of(name)}": estimate(one) for metric, one in changes.items()}
    percent = ratio(100 * changes["cost"], other.columns["cost"])
    return line | {f"percent_vs_{key_of(name)}": percent}


def rate_of(row: Row) -> float:
    """Give a row's cost for each departure."""
    return row["cost"] / max(row["departures"], 1)


def _counts(runs: list[Runs], sums: Sums) -> Line:
    rows = [row for case in runs for run in case for row in run]
    line: Line = {"episodes": len(rows)}
    count, units = sums.columns["cost"].shape
    line |= {"runs": count} if sums.method else {}
    line |= {"stretches": units} if any(row.get("stretch") is not None for row in rows) else {}
    if len(runs) == 1 and "period" in rows[0]:
        moves, departures = (sum(row[key] for row in rows) for key in ("relocations", "departures"))
        line |= {"moves": moves / count, "departures": departures // count}
        line["costliest"] = max(rows, key=rate_of)
        periods = [row["period"] for row in sorted(rows, key=lambda row: row["instance"])]
        line["window"] = f"{periods[0].split(' to ')[0]} to {periods[-1].split(' to ')[-1]}"
    return line | {name: sum(row[name] for row in rows) for name in _FAULTS}


def _means(own: dict[str, Array]) -> Line:
    line: Line = {name: estimate(own[name]) for name in METRICS if name in own}
    return line | {"ms_per_decision": ratio(1000 * own["seconds"], own["decisions"])}


def _gaps(own: dict[str, Array]) -> Line:
    if "bound" not in own:
        return {}
    gaps = own["relocations"] - own["bound"]
    return {"gap": estimate(gaps), "percent_gap": ratio(100 * gaps, own["bound"])}


def summarise(episodes: list[Row], references: list[str], reference: str | None) -> list[Line]:
    """Give a line for each case and policy, and then for the sums over cases."""
    groups, lines = grouped(episodes, references), []
    lineup = LINEUPS[task_of_row(episodes[0])]
    pairings = lineup.pairings(episodes, reference)
    without = [] if any(row.get("distance_cost") for row in episodes) else ["distance"]
    for scope, cases in ({case: [case] for case in groups} | lineup.totals(episodes)).items():
        check_sum(groups, cases)
        sums = {policy: _summed(groups, cases, policy, without) for policy in groups[cases[0]]}
        for policy, own in sums.items():
            line = {"case": scope, "policy": policy}
            line |= _counts([groups[case][policy] for case in cases], own) | _means(own.columns)
            for name in references:
                line |= _differences(own, sums[name], name)
            line |= _gaps(own.columns)
            for name, (twins, *_) in pairings.items():
                others = [twins.get(case, case) for case in cases]
                if not set(others) & set(cases) and all(policy in groups[one] for one in others):
                    _check_twins(groups, cases, others)
                    line |= _differences(own, _summed(groups, others, policy, without), name)
            lines.append(line)
    return lines


def _check_twins(groups: Groups, cases: list[str], twins: list[str]) -> None:
    for pair in zip(cases, twins, strict=True):
        rows = (next(iter(groups[case].values()))[0] for case in pair)
        if len({tuple(row["instance"] for row in own) for own in rows}) > 1:
            raise ValueError("{} has other instances than {}, its pair".format(*pair))


def _against_reference(
    episodes: list[Row], references: list[str], reference: str | None, name: str
) -> dict[str, tuple[Runs, Runs]]:
    """For each case, give the runs of a policy or a storage method, and those of the reference."""
    groups, lineup = grouped(episodes, references), LINEUPS[task_of_row(episodes[0])]
    against = reference if reference and reference in references else references[-1]
    pairs = {case: (own[name], own[against]) for case, own in groups.items() if name in own}
    if not pairs and (pairings := lineup.pairings(episodes, reference)):
        twins = [*pairings.values()][-1].twins
        judged = {case: own[lineup.references[-1]] for case, own in groups.items()}
        named = [case for case, runs in judged.items() if runs[0][0].get("storage") == name]
        pairs = {case: (judged[case], judged[twins[case]]) for case in named if case in twins}
    if not pairs:
        known = ", ".join(dict.fromkeys(row["policy"] for row in episodes))
        methods = [*dict.fromkeys(row.get("storage") for row in episodes)]
        known += f", and their storage methods {', '.join(map(str, methods))}" * bool(methods[1:])
        raise ValueError(f"these results have no scores for {name!r}; their policies are {known}")
    return pairs


def worst_pair(
    episodes: list[Row], reference: str | None, name: str, case: str | None, instance: int | None
) -> tuple[Row, Row]:
    """Find the method's row that cost the most above the reference's.

    `case` and `instance` narrow the search. If the reference has runs, the row is set against
    their median one. On a log that was played whole, it is the method's costliest stretch, and the
    reference's own is paired with itself.
    """
    pairs = _against_reference(episodes, [*references_of(episodes, reference)], reference, name)
    found = [
        (row, sorted(rivals, key=lambda one: one["cost"])[len(rivals) // 2])
        for own, other in (pairs.values() if case is None else [pairs[one_of("case", case, pairs)]])
        for rows in own
        for row, *rivals in zip(rows, *other, strict=True)
        if instance in (None, row["instance"])
    ]
    if not found:
        raise ValueError(f"these results have no instance {instance} for {name}")
    if "period" in episodes[0]:
        return max(found, key=lambda pair: rate_of(pair[0]))
    row, rival = max(found, key=lambda pair: pair[0]["cost"] - pair[1]["cost"])
    if (row["case"], row["policy"]) == (rival["case"], rival["policy"]):
        raise ValueError(f"{name} is the reference; name another with --reference")
    return row, rival


def scores_of(
    episodes: list[Row], references: list[str], reference: str | None, name: str
) -> Array:
    """Divide each run's cost in each case by the reference's."""
    pairs = _against_reference(episodes, references, reference, name)
    if len(counts := {len(own) for own, _ in pairs.values()}) > 1:
        raise ValueError(f"{name!r} has {min(counts)} runs in one case, and more in another")
    costs = {
        case: [np.array([_values(rows, "cost").mean() for rows in runs]) for runs in pair]
        for case, pair in pairs.items()
    }
    if free := [case for case, (_, other) in costs.items() if not other.mean() > 0]:
        message = f"the reference costs nothing in {'; '.join(free)}, so the scores leave that out"
        warnings.warn(message, stacklevel=3)
    kept = [own / other.mean() for case, (own, other) in costs.items() if case not in free]
    return np.reshape(kept, (len(kept), *counts)).T
