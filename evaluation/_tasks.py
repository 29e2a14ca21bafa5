"""Each task's policies by name, and the references that every benchmark of it compares with."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rstormr_baselines import BaseR, Greedy, ImpR, ImpRPlus, RandomLegal, Rollout

Row = dict[str, Any]


class Lineup(NamedTuple):
    """What the benchmark, its reports and the command need to know of a task."""

    env_id: str
    scripted: dict[str, type]  # the policies, by their names on the command line
    agents: tuple[str, ...]  # named here too, so that torch loads only for them
    references: tuple[str, ...]  # these always play, and the last is the one to beat
    columns: Callable[[Row], Row]  # what else an episode's row gets


def _distance_suboptimality(row: Row) -> Row:
    """The paper's bound on distance is twice the depths of the shallowest cells."""
    least = 2 * int((np.arange(row["loads"]) // row["cols"] + 1).sum())
    return {"distance_suboptimality": row["distance"] - least}


_RETRIEVERS = {"baser": BaseR, "impr": ImpR, "impr-plus": ImpRPlus, "rollout": Rollout}
LINEUPS = {
    "retrieval": Lineup(
        "RStoRMR-v0",
        {"random": RandomLegal, **_RETRIEVERS},
        ("ppo", "ppo-free"),
        ("impr", "impr-plus"),
        _distance_suboptimality,
    ),
    "storage": Lineup(
        "RStoRMR-Storage-v0",
        {"random": RandomLegal, "greedy": Greedy},
        ("ppo-storage",),
        ("greedy",),
        _distance_suboptimality,
    ),
}


def references_of(row: Row) -> dict[str, str]:
    """Give the titles of the reference policies of an episode's task, by their names."""
    lineup = LINEUPS[row.get("task", "retrieval")]  # retrieval's rows don't name their task
    return {name: lineup.scripted[name].__name__ for name in lineup.references}
