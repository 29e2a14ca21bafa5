"""Who plays in a benchmark: each policy and each of its runs, and the reference."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rstormr_env._arranging import METHODS
from rstormr_env._envs import FIRST_TASK
from rstormr_env._support import name_of
from rstormr_env._tasks.storage import PolicyStorage

from .._cases import WHOLE, Case, Suite, runs_of
from .._playing import find_policy, find_storage, is_ours
from .._reports import Row, key_of
from .._tasks import LINEUPS
from .publishing import published_rows

Read = dict[tuple[str, int, str], list[Row]]  # by case, instance and policy: a row for each run


class Entrant(NamedTuple):
    """One run of a method."""

    name: str
    run: int | None  # None unless it was given in a list
    policy: Any  # None if all its rows are published

    @property
    def title(self) -> str:
        """What messages and the journal call it."""
        return self.name if self.run is None else f"{self.name}, run {self.run}"


class Field(NamedTuple):
    """All who play, and on what."""

    suite: Suite
    entrants: list[Entrant]
    reference: str | None
    read: Read  # the rows that need no playing


def _name_of(policy: Any) -> str:
    return str(policy) if isinstance(policy, str | Path) else type(policy).__name__


def _by_name(policies: Any) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        return {str(name): policy for name, policy in policies.items()}
    listed = policies if isinstance(policies, list | tuple) else [policies]
    if any(isinstance(one, list | tuple) for one in listed):
        raise ValueError("a method's runs need a name, as in {'mine': [first, second]}")
    if len(set(names := [*map(_name_of, listed)])) < len(names):
        raise ValueError(
            f"policies need distinct names; got {names}. Runs of one method go under one name, as "
            "in {'mine': [first, second]} or --policy mine=first,second"
        )
    return dict(zip(names, listed, strict=True))


def _entrants(policies: dict[str, Any], task: str, wrapped: bool) -> list[Entrant]:
    entrants, lineup = list[Entrant](), LINEUPS[task]
    for name, given in (policies | {n: n for n in lineup.references if n not in policies}).items():
        runs: Any = dict(enumerate(given)) if isinstance(given, list | tuple) else {None: given}
        if not runs:
            raise ValueError(f"{name!r} has an empty list of runs")
        for run, one in runs.items():
            policy = None if one is _PUBLISHED else find_policy(one, task, wrapped=wrapped)
            entrants.append(Entrant(name, run, policy))
            own = lineup.scripted.get(name)
            if name in lineup.references and (type(policy) is not own or run is not None):
                raise ValueError(f"the name {name!r} is kept for {name_of(own)}; choose another")
    return entrants


class _Published:
    """It stands for a method that need not play, since all its rows are published."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *_: Any) -> Any:
        raise ValueError(
            f"{self.__name__} has only its published rows, under impr and impr-plus, so it can't "
            "store a yard for another policy, or for the bound"
        )


_PUBLISHED = _Published("")


def _is_plain(case: Case) -> bool:
    """Whether its label says all about it, as it doesn't with a user's function or log."""
    return all(isinstance(value, str | int | float | None) for value in vars(case).values())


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
    if any(name_of(case.storage) == name for case in suite.cases):
        own = [case for case in suite.cases if case.storage == name and _is_plain(case)]
        return suite, _read(suite, rows, own)
    playable = _stores(name)
    method = find_storage(name) if playable else _Published(name)
    named = [*dict.fromkeys(dataclasses.replace(case, storage="bases") for case in suite.cases)]
    twins = [dataclasses.replace(case, storage=method) for case in named]
    read = _read(suite, rows, [t for t, c in zip(twins, named, strict=True) if _is_plain(c)])
    if not playable:
        _refuse_gaps(suite, name, twins, read)
    return dataclasses.replace(suite, cases=[*suite.cases, *twins]), read


def _stores(name: str) -> bool:
    return name in (*METHODS, *LINEUPS["storage"].references, *LINEUPS["storage"].agents)


def is_only_published(name: str | None, rows: list[Row]) -> bool:
    """Whether these rows of a method were read, and no policy of ours could play them again."""
    own = [
        row for row in rows if name in (row["policy"], row.get("storage")) and "published" in row
    ]
    ours = any(name in (*one.scripted, *one.agents) for one in LINEUPS.values())
    return bool(name and own and not (ours or _stores(name)))


def _names_storage(suite: Suite, name: str, rows: list[Row]) -> bool:
    known = [*(name_of(case.storage) for case in suite.cases), *(r.get("storage") for r in rows)]
    return suite.task == FIRST_TASK and (name in known or _stores(name))


def _with_reference(policies: dict[str, Any], reference: Any) -> tuple[dict[str, Any], str | None]:
    """Name the reference. One that is given as an object joins the policies."""
    if reference is None or isinstance(reference, str | Path):
        return policies, None if reference is None else str(reference)
    if same := [name for name, one in policies.items() if one is reference]:
        return policies, same[0]
    if isinstance(reference, PolicyStorage):
        raise ValueError("give the suite this storage method, and give its name as the reference")
    name = str(getattr(reference, "name", None) or name_of(reference))
    if isinstance(reference, list | tuple) or name in policies:
        raise ValueError("put the reference among the policies, and give its name as the reference")
    return policies | {name: reference}, name


def _against_policy(suite: Suite, name: str, rows: list[Row]) -> tuple[Any, Read]:
    """Read its rows, and say what is to play the rest."""
    lineup, read = LINEUPS[suite.task], _read(suite, rows, [*filter(_is_plain, suite.cases)])
    if rows and name not in (*lineup.scripted, *lineup.agents):
        _refuse_gaps(suite, name, [*suite.cases], read)
    whole = len(read) == suite._count * len(suite.cases) and name not in lineup.references
    return _PUBLISHED if whole else name, read


def line_up(policies: Any, suite: Suite, reference: Any, wrapped: bool) -> Field:
    """Find the policies, with the task's references and the user's, and any published rows."""
    (policies, name), read = _with_reference(_by_name(policies), reference), Read()
    if name is not None and name not in policies:
        rows = [] if suite.episodes == WHOLE else published_rows(suite.name, name)
        if _names_storage(suite, name, rows):
            suite, read = _against_storage(suite, name, rows)
        else:
            policies[name], read = _against_policy(suite, name, rows)
    field = Field(suite, _entrants(policies, suite.task, wrapped), name, read)
    _check(field, wrapped)
    return field


def _check(field: Field, wrapped: bool) -> None:
    suite, entrants, ours = field.suite, field.entrants, LINEUPS[field.suite.task].references
    own = {one.name for one in entrants if one.name == field.reference} - {*ours}
    if {*map(key_of, own)} & {*map(key_of, (*ours, "robusts"))}:
        raise ValueError(f"a reference named {field.reference!r} would be taken for ours")
    read = {row["policy"] for rows in field.read.values() for row in rows if "run" in row}
    stored = any(None not in runs_of(case) for case in suite.cases)
    stored = stored or ours[0] in read
    if stored and (any(one.run is not None for one in entrants) or field.reference in read):
        raise ValueError("either the policies or the storage methods may have runs, but not both")
    if wrapped and all(one.policy is None or is_ours(one.policy, suite.task) for one in entrants):
        raise ValueError("a wrapper is for your own policies, and all of these are ours")
