"""Sorting a benchmark's rows by case, policy and run, and refusing those that clash."""

from collections import Counter, defaultdict
from typing import Any

from .._tasks import LINEUPS, Row, task_of_row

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
    found: Any = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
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
        runs: dict[str | None, tuple[str, list[Any]]] = {}
        for case in cases:
            if policy not in groups[case]:
                raise ValueError(f"{policy!r} has no rows for {case}, so its cases can't be summed")
            method, own = trained(groups[case], policy), groups[case][policy]
            first = runs.setdefault(method, (case, numbers := [rows[0].get("run") for rows in own]))
            if first[1] != numbers or (None in runs and policy in runs):
                other = (runs[None if method else policy] if first[1] == numbers else first)[0]
                raise ValueError(f"{method or policy!r} has other runs in {case} than in {other}")
