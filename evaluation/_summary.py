"""A benchmark's rows, grouped and checked, as means with intervals and as paired differences."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rstormr_env._envs import TASKS, Row
from rstormr_env._support import Array, one_of

from ._statistics import Estimate, Line, by_stretch, estimate, key_of, ratio
from ._tasks import LINEUPS, references_of, task_of_row

Runs = list[list[Row]]  # one policy on one case: for each run, its rows in order of instance
Groups = dict[str, dict[str, Runs]]  # by case, and then by policy


def _describe(rows: list[Row]) -> str:
    run = f"run {rows[0]['run']} of " if rows[0].get("run") is not None else ""
    return f"{run}{rows[0]['policy']!r}"


def _check_case(case: str, policies: dict[str, Runs], references: list[str]) -> None:
    if missing := [name for name in references if name not in policies]:
        raise ValueError(f"{case} has no rows of the reference {missing[0]!r}")
    every = [rows for runs in policies.values() for rows in runs]
    fullest = max(every, key=len)
    wanted = {row["instance"] for row in fullest}
    for rows in every:
        [(instance, times)] = Counter(row["instance"] for row in rows).most_common(1)
        if times > 1:
            raise ValueError(
                f"{_describe(rows)} has {times} rows for instance {instance} of {case}; keep one, "
                "or give each its own policy name or run"
            )
    for rows in every:
        if lacking := wanted - {row["instance"] for row in rows}:
            raise ValueError(
                f"{_describe(rows)} has no row for instance {min(lacking)} of {case}, which "
                f"{_describe(fullest)} has; policies are compared on the same instances"
            )


def grouped(episodes: list[Row], references: list[str]) -> Groups:
    """Group the rows. It raises unless, in each case, every run has each instance once."""
    if len(tasks := sorted(set(map(task_of_row, episodes)))) > 1:
        raise ValueError(f"the rows of one table must be of one task; got {tasks}")
    found: dict = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for row in episodes:
        found[row["case"]][row["policy"]][row.get("run")].append(row)
    groups: Groups = {case: {} for case in found}
    for case, policies in found.items():
        for policy, runs in policies.items():
            if None in runs and len(runs) > 1:
                raise ValueError(f"some rows of {policy!r} in {case} have a run, and some have not")
            by_instance = (sorted(runs[run], key=lambda r: r["instance"]) for run in sorted(runs))
            groups[case][policy] = list(by_instance)
        _check_case(case, groups[case], references)
    return groups


def trained(policies: dict[str, Runs], policy: str) -> str | None:
    """Name the method whose runs these are in one case: the policy, or the storage method."""
    first = policies[policy][0][0]
    if first.get("run") is None:
        return None
    scripted = policies[LINEUPS[task_of_row(first)].references[0]]
    return policy if scripted[0][0].get("run") is None else first["storage"]


def check_sum(groups: Groups, cases: list[str]) -> None:
    """Raise unless these cases have the same policies, each with the same runs throughout."""
    for policy in dict.fromkeys(policy for case in cases for policy in groups[case]):
        runs: dict[str | None, tuple[str, list]] = {}
        for case in cases:
            if policy not in groups[case]:
                raise ValueError(f"{policy!r} has no rows for {case}, so its cases can't be summed")
            method, played = trained(groups[case], policy), groups[case][policy]
            first = runs.setdefault(
                method, (case, numbers := [rows[0].get("run") for rows in played])
            )
            if first[1] != numbers or (None in runs and policy in runs):
                other = (runs[None if method else policy] if first[1] == numbers else first)[0]
                raise ValueError(f"{method or policy!r} has other runs in {case} than in {other}")


_FAULTS = ("failed", "illegal_actions")
METRICS = ("relocations", "io_usage", "distance", "cost", "distance_suboptimality")


class Sums(NamedTuple):
    """Each number of one policy's rows, summed over cases: by run, and by instance or stretch."""

    columns: dict[str, Array]
    method: str | None  # whose runs they are


def _stretches(groups: list[list[Row]]) -> list[Array] | None:
    """Put each case's stretches on one common scale, or return None if no case is on a log."""
    by_group: list = [[row.get("stretch") for row in rows] for rows in groups]
    counts = [max(stretches) + 1 for stretches in by_group if None not in stretches]
    if not counts:
        return None
    # Joining stretches, or independent episodes, keeps them apart from the others.
    return [
        np.arange(len(stretches)) % min(counts)
        if None in stretches
        else np.array(stretches) * min(counts) // (max(stretches) + 1)
        for stretches in by_group
    ]


def _values(rows: list[Row], name: str) -> Array:
    """One column, or values that have the mean and the interval of its rate."""
    values = np.array([row[name] for row in rows], float)
    per = TASKS[task_of_row(rows[0])].config.per
    if name not in METRICS or per is None:
        return values
    counts = np.array([row[per] for row in rows])
    if not counts.any():
        return np.full(len(rows), np.nan)
    rate = values.sum() / counts.sum()
    return rate + (values - rate * counts) / counts.mean()  # the delta method


def _summed(groups: Groups, cases: list[str], policy: str, without: Collection[str]) -> Sums:
    """Cases can share arrivals and requests, but instances never do, so sums are independent."""
    by_case, columns = [groups[case][policy] for case in cases], {}
    stretches = _stretches([runs[0] for runs in by_case])
    names = {*METRICS, "seconds", "decisions", "bound"}.difference(without)
    for name in names.intersection(*(row for runs in by_case for rows in runs for row in rows)):
        each = [np.array([_values(rows, name) for rows in runs]) for runs in by_case]
        if stretches is not None:
            among = np.unique(stretches)
            each = [
                np.array([by_stretch(run, at, among) for run in values])
                for values, at in zip(each, stretches, strict=True)
            ]
        if (
            len({values.shape[1] for values in each}) > 1
        ):  # a case with no interval leaves the sum none
            each = [values.mean(1, keepdims=True) for values in each]
        columns[name] = sum(each[1:], each[0])
    return Sums(columns, max((trained(groups[case], policy) for case in cases), key=bool))


def _differences(sums: Sums, other: Sums, name: str) -> dict[str, Estimate]:
    """Two methods' runs have nothing to do with each other, so each gets an axis of its own."""
    apart = np.s_[:] if sums.method == other.method else np.s_[:, None]
    changes = {
        metric: sums.columns[metric][apart] - other.columns[metric]
        for metric in METRICS
        if metric in sums.columns and metric in other.columns
    }
    line = {f"{metric}_vs_{key_of(name)}": estimate(change) for metric, change in changes.items()}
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


def _means(sums: dict[str, Array]) -> Line:
    line: Line = {name: estimate(sums[name]) for name in METRICS if name in sums}
    return line | {"ms_per_decision": ratio(1000 * sums["seconds"], sums["decisions"])}


def _gaps(sums: dict[str, Array]) -> Line:
    if "bound" not in sums:
        return {}
    gaps = sums["relocations"] - sums["bound"]
    return {"gap": estimate(gaps), "percent_gap": ratio(100 * gaps, sums["bound"])}


def summarise(episodes: list[Row], references: list[str], reference: str | None) -> list[Line]:
    """Give a line for each case and policy, and then for the sums over cases."""
    groups, lines = grouped(episodes, references), []
    lineup = LINEUPS[task_of_row(episodes[0])]
    pairings = lineup.pairings(episodes, reference)
    without = [] if any(row.get("distance_cost") for row in episodes) else ["distance"]
    for scope, cases in ({case: [case] for case in groups} | lineup.totals(episodes)).items():
        check_sum(groups, cases)
        sums = {policy: _summed(groups, cases, policy, without) for policy in groups[cases[0]]}
        for policy, its_sums in sums.items():
            line: Line = {"case": scope, "policy": policy}
            line |= _counts([groups[case][policy] for case in cases], its_sums) | _means(
                its_sums.columns
            )
            for name in references:
                line |= _differences(its_sums, sums[name], name)
            line |= _gaps(its_sums.columns)
            for name, (twins, *_) in pairings.items():
                others = [twins.get(case, case) for case in cases]
                if not set(others) & set(cases) and all(policy in groups[twin] for twin in others):
                    _check_twins(groups, cases, others)
                    line |= _differences(its_sums, _summed(groups, others, policy, without), name)
            lines.append(line)
    return lines


def _check_twins(groups: Groups, cases: list[str], twins: list[str]) -> None:
    for pair in zip(cases, twins, strict=True):
        rows = (next(iter(groups[case].values()))[0] for case in pair)
        if len({tuple(row["instance"] for row in played) for played in rows}) > 1:
            raise ValueError("{} has other instances than {}, its pair".format(*pair))


def _against_reference(
    episodes: list[Row], references: list[str], reference: str | None, name: str
) -> dict[str, tuple[Runs, Runs]]:
    """For each case, give the runs of a policy or a storage method, and those of the reference."""
    groups, lineup = grouped(episodes, references), LINEUPS[task_of_row(episodes[0])]
    against = reference if reference and reference in references else references[-1]
    pairs = {
        case: (players[name], players[against])
        for case, players in groups.items()
        if name in players
    }
    if not pairs and (pairings := lineup.pairings(episodes, reference)):
        twins = [*pairings.values()][-1].twins
        judged = {case: players[lineup.references[-1]] for case, players in groups.items()}
        named = [case for case, runs in judged.items() if runs[0][0].get("storage") == name]
        pairs = {case: (judged[case], judged[twins[case]]) for case in named if case in twins}
    if not pairs:
        known = ", ".join(dict.fromkeys(row["policy"] for row in episodes))
        methods = [*dict.fromkeys(row.get("storage") for row in episodes)]
        if methods[1:]:
            known += f", and their storage methods {', '.join(map(str, methods))}"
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
    pairs = _against_reference(episodes, references_of(episodes, reference), reference, name)
    found = [
        (row, sorted(rivals, key=lambda rival: rival["cost"])[len(rivals) // 2])
        for played, other in (
            pairs.values() if case is None else [pairs[one_of("case", case, pairs)]]
        )
        for rows in played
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
    if len(counts := {len(played) for played, _ in pairs.values()}) > 1:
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
