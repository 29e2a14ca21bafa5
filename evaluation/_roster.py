"""Who plays in a benchmark: each policy and each of its runs, and the reference."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from rstormr_env._arranging import METHODS
from rstormr_env._envs import FIRST_TASK, Predictor, Row
from rstormr_env._storage import PolicyStorage
from rstormr_env._support import name_of

from ._cases import WHOLE, Case, Suite, changed
from ._policies import find_policy, find_storage, is_ours
from ._results import published_rows
from ._statistics import key_of
from ._tasks import LINEUPS

Read = dict[tuple[str, int, str], list[Row]]  # by case, instance and policy: a row for each run


class Run(NamedTuple):
    """One run of a method."""

    name: str
    number: int | None  # None unless it was given in a list
    policy: Predictor  # None if all its rows are published

    @property
    def title(self) -> str:
        """What messages and the journal call it."""
        return self.name if self.number is None else f"{self.name}, run {self.number}"


class Roster(NamedTuple):
    """All who play, and on what."""

    suite: Suite
    runs: list[Run]
    reference: str | None
    read: Read  # the rows that need no playing


def _name_of(policy: Predictor) -> str:
    return str(policy) if isinstance(policy, str | Path) else type(policy).__name__


def _by_name(policies: object) -> dict[str, Predictor]:
    if isinstance(policies, Mapping):
        return {str(name): policy for name, policy in policies.items()}
    listed = policies if isinstance(policies, list | tuple) else [policies]
    if any(isinstance(policy, list | tuple) for policy in listed):
        raise ValueError("a method's runs need a name, as in {'mine': [first, second]}")
    if len(set(names := [*map(_name_of, listed)])) < len(names):
        raise ValueError(
            f"policies need distinct names; got {names}. Runs of one method go under one name, as "
            "in {'mine': [first, second]} or --policy mine=first,second"
        )
    return dict(zip(names, listed, strict=True))


def _runs_of(policies: dict[str, Predictor], task: str, wrapped: bool) -> list[Run]:
    runs, lineup = list[Run](), LINEUPS[task]
    for name, given in (policies | {n: n for n in lineup.references if n not in policies}).items():
        numbered: dict = (
            dict(enumerate(given)) if isinstance(given, list | tuple) else {None: given}
        )
        if not numbered:
            raise ValueError(f"{name!r} has an empty list of runs")
        for run, named in numbered.items():
            policy = None if named is _PUBLISHED else find_policy(named, task, wrapped=wrapped)
            runs.append(Run(name, run, policy))
            ours = lineup.scripted.get(name)
            if name in lineup.references and (type(policy) is not ours or run is not None):
                raise ValueError(f"the name {name!r} is kept for {name_of(ours)}; choose another")
    return runs


class _Published:
    """It stands for a method that need not play, since all its rows are published."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *_: object) -> None:
        raise ValueError(
            f"{self.__name__} has only its published rows, under impr and impr-plus, so it can't "
            "store a yard for another policy, or for the bound"
        )


_PUBLISHED = _Published("")


def _is_plain(case: Case) -> bool:
    """Whether its label says all about it, as it doesn't with a user's function or log."""
    return all(isinstance(value, str | int | float | None) for value in case.arguments.values())


def _read(suite: Suite, rows: list[Row], cases: list[Case]) -> Read:
    labels, read = {case.label for case in cases}, Read()
    for row in rows:
        if row["case"] in labels and row["instance"] < suite._count:
            key = row["case"], row["instance"], row["policy"]
            read.setdefault(key, []).append(row | {"published": True})
    return read


def _refuse_gaps(suite: Suite, name: str, cases: list[Case], read: Read) -> None:
    have = {key[:2] for key in read}
    for case in cases:
        if lacking := [at for at in range(suite._count) if (case.label, at) not in have]:
            raise ValueError(
                f"{name} is published only as results, which lack instance {lacking[0]} of "
                f"{case.label}; keep to the cases and episodes of {suite.name}"
            )


def _against_storage(suite: Suite, name: str, rows: list[Row]) -> tuple[Suite, Read]:
    """Give each case a twin that this method stores, unless the user has."""
    if any(name_of(case._storage) == name for case in suite.cases):
        stored = [case for case in suite.cases if case._storage == name and _is_plain(case)]
        return suite, _read(suite, rows, stored)
    playable = _stores(name)
    method = find_storage(name) if playable else _Published(name)
    named = [*dict.fromkeys(changed(case, storage="bases") for case in suite.cases)]
    twins = [changed(case, storage=method) for case in named]
    read = _read(suite, rows, [t for t, c in zip(twins, named, strict=True) if _is_plain(c)])
    if not playable:
        _refuse_gaps(suite, name, twins, read)
    return dataclasses.replace(suite, cases=[*suite.cases, *twins]), read


def _stores(name: str) -> bool:
    return name in (*METHODS, *LINEUPS["storage"].references, *LINEUPS["storage"].agents)


def is_only_published(name: str | None, rows: list[Row]) -> bool:
    """Whether these rows of a method were read, and no policy of ours could play them again."""
    missing = [
        row for row in rows if name in (row["policy"], row.get("storage")) and "published" in row
    ]
    ours = any(name in lineup.names for lineup in LINEUPS.values())
    return bool(name and missing and not (ours or _stores(name)))


def _names_storage(suite: Suite, name: str, rows: list[Row]) -> bool:
    known = [*(name_of(case._storage) for case in suite.cases), *(r.get("storage") for r in rows)]
    return suite.task == FIRST_TASK and (name in known or _stores(name))


def _with_reference(
    policies: dict[str, Predictor], reference: Predictor
) -> tuple[dict[str, Predictor], str | None]:
    """Name the reference. One that is given as an object joins the policies."""
    if reference is None or isinstance(reference, str | Path):
        return policies, None if reference is None else str(reference)
    if same := [name for name, policy in policies.items() if policy is reference]:
        return policies, same[0]
    if isinstance(reference, PolicyStorage):
        raise ValueError("give the suite this storage method, and give its name as the reference")
    name = str(getattr(reference, "name", None) or name_of(reference))
    if isinstance(reference, list | tuple) or name in policies:
        raise ValueError("put the reference among the policies, and give its name as the reference")
    return policies | {name: reference}, name


def _against_policy(suite: Suite, name: str, rows: list[Row]) -> tuple[object, Read]:
    """Read its rows, and say what is to play the rest."""
    lineup, read = LINEUPS[suite.task], _read(suite, rows, [*filter(_is_plain, suite.cases)])
    if rows and name not in lineup.names:
        _refuse_gaps(suite, name, [*suite.cases], read)
    whole = len(read) == suite._count * len(suite.cases) and name not in lineup.references
    return _PUBLISHED if whole else name, read


def roster_of(policies: object, suite: Suite, reference: Predictor, wrapped: bool) -> Roster:
    """Find the policies, with the task's references and the user's, and any published rows."""
    (policies, name), read = _with_reference(_by_name(policies), reference), Read()
    if name is not None and name not in policies:
        rows = [] if suite.episodes == WHOLE else published_rows(suite.name, name)
        if _names_storage(suite, name, rows):
            suite, read = _against_storage(suite, name, rows)
        else:
            policies[name], read = _against_policy(suite, name, rows)
    roster = Roster(suite, _runs_of(policies, suite.task, wrapped), name, read)
    _check(roster, wrapped)
    return roster


def _check(roster: Roster, wrapped: bool) -> None:
    suite, runs, ours = roster.suite, roster.runs, LINEUPS[roster.suite.task].references
    users = {run.name for run in runs if run.name == roster.reference} - {*ours}
    if {*map(key_of, users)} & {*map(key_of, (*ours, "robusts"))}:
        raise ValueError(f"a reference named {roster.reference!r} would be taken for ours")
    read = {row["policy"] for rows in roster.read.values() for row in rows if "run" in row}
    stored = any(None not in case._runs() for case in suite.cases)
    stored = stored or ours[0] in read
    if stored and (any(run.number is not None for run in runs) or roster.reference in read):
        raise ValueError("either the policies or the storage methods may have runs, but not both")
    if wrapped and all(run.policy is None or is_ours(run.policy, suite.task) for run in runs):
        raise ValueError("a wrapper is for your own policies, and all of these are ours")
