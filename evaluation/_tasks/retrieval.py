"""Retrieval in the benchmark, where storage methods are compared too."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from rstormr_baselines import BaseR, ImpR, ImpRPlus, RandomLegal, Rollout
from rstormr_env._arranging import COMPILED_METHODS
from rstormr_env._envs import SIZE, WEIGHTS, is_agent
from rstormr_env._tasks.storage import PolicyStorage

from .._cases import Case, Suite
from .lineup import TOTAL, Lineup, Pairing, Row, drawn_one_by_one

SIDES, K_RATIOS = (9, 13, 17, 21), (0.25, 0.5, 0.75, 1)
ABOUT_STORAGE = ("storage-v1", "real-v1")  # in these suites, RobustS stays beside other methods
_REFERENCES, _MOVES = ("impr", "impr-plus"), ["guided", "free"]
_PAPER = [Case(side, side, int(ratio * side)) for side in SIDES for ratio in K_RATIOS]
_TRANSFER = [
    Case(4, 16, 16),
    Case(8, 24, 24),
    Case(12, 12, 18, loads=72),
    Case(15, 15, 15, loads=190),
    Case(10, 10, 30),
    Case(26, 26, 26),
    Case(32, 32, 32),
]
_SUITES = [
    Suite("quick-v1", [Case(9, 9, 9), Case(13, 13, 9)], 100),
    Suite("paper-v1", _PAPER, 200),
    Suite("transfer-v1", _TRANSFER, 100),
    Suite("storage-v1", [case for case in _PAPER if case.k >= int(0.75 * case.cols)], 100),
    Suite("real-v1", [Case(side, side, perturbation="flights-later") for side in (9, 13)], 100),
]


def _pace(case: Case) -> str:
    if isinstance(case.storage, PolicyStorage) and is_agent(case.storage.policy):
        return "batched"
    if case.storage in COMPILED_METHODS:
        return "quick"
    return "timed" if case.storage == "exact" else "slow"


def _instances(suite: Suite, case: Case, indices: Sequence[int]) -> list[dict[str, Any]]:
    if _pace(case) != "batched":
        return drawn_one_by_one(suite, case, indices)
    instances = drawn_one_by_one(suite, dataclasses.replace(case, storage="bases"), indices)
    arrivals = [instance["arrivals"] for instance in instances]
    grids = case.storage.store_together(arrivals, case.rows, case.cols, case.k).tolist()
    return [one | {"arrangement": grid} for one, grid in zip(instances, grids, strict=True)]


def _totals(rows: list[Row]) -> dict[str, list[str]]:
    """Sum each storage method's cases, and all. Free moves stay apart if their policies differ."""
    players = {moves: {r["policy"] for r in rows if r["moves"] == moves} for moves in _MOVES}
    apart, totals = all(players.values()) and players["guided"] != players["free"], Row()
    for moves in [[one] for one in _MOVES] if apart else [_MOVES]:
        cases = {row["case"]: row for row in rows if row["moves"] in moves}
        suffix, by_storage = " free" * (moves == ["free"]), defaultdict(list)
        for case, row in cases.items():
            by_storage[f"{TOTAL} {row['storage']}{suffix}"].append(case)
        if 1 < len(by_storage) < len(cases):
            totals |= by_storage
        trained = {r["storage"] for r in rows if "run" in r and r["policy"] == _REFERENCES[0]}
        if len(cases) > 1 and len(trained) < 2:  # two methods' runs can't be added one by one
            totals[TOTAL + suffix] = list(cases)
    return totals


def _pairings(rows: list[Row], reference: str | None) -> dict[str, Pairing]:
    """Pair each case with any that differs from it only in being stored by RobustS.

    If the reference is a storage method, they are paired with its cases too.
    """
    others, pairings = (*SIZE, *WEIGHTS, "perturbation", "moves"), {}
    kinds = {row["case"]: tuple(map(row.get, others)) for row in rows}
    is_policy = any(row["policy"] == reference for row in rows)
    for name in ["robusts", *([reference] if reference and not is_policy else [])]:
        stored = {kinds[row["case"]]: row["case"] for row in rows if row["storage"] == name}
        twins = {case: stored[kind] for case, kind in kinds.items() if kind in stored}
        title = "RobustS" if name == "robusts" else name
        caption = f"Storage against {title}, on the same arrivals and requests."
        pairings[name] = Pairing(twins, title, caption)
    return pairings


def _notes(rows: list[Row]) -> Iterator[str]:
    if seen := {row["storage"]: row["lookahead"] for row in rows if "lookahead" in row}:
        yield f"Later arrivals seen: {', '.join(f'{n} by {who}' for who, n in seen.items())}."


LINEUP = Lineup(
    "retrieval",
    {
        "random": RandomLegal,
        "baser": BaseR,
        "impr": ImpR,
        "impr-plus": ImpRPlus,
        "rollout": Rollout,
    },
    agents=("ppo", "ppo-free"),
    references=_REFERENCES,
    rivals=("baser",),
    shown="impr",
    suites=tuple(suite.varied(storage=["bases", "robusts"]) for suite in _SUITES),
    closing_episodes=500,
    instances=_instances,
    pace=_pace,
    has_bound=True,
    totals=_totals,
    pairings=_pairings,
    notes=_notes,
)
