"""Each task's policies by name, and the references that every benchmark of it compares with."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rstormr_baselines import (
    Aisles,
    BaseR,
    FewestBlockers,
    Greedy,
    ImpR,
    ImpRPlus,
    MinMax,
    RandomLegal,
    Rollout,
)
from rstormr_env._requests import stretches_of, traffic_stretches, turned_away
from rstormr_env._support import Array

Row = dict[str, Any]


class Lineup(NamedTuple):
    """What the benchmark, its reports and the command need to know of a task."""

    env_id: str
    scripted: dict[str, type]  # the policies, by their names on the command line
    agents: tuple[str, ...]  # named here too, so that torch loads only for them
    references: tuple[str, ...]  # these always play, and the last is the one to beat
    columns: Callable[[Row, Any], Row]  # what else an episode's row gets, given its settings
    stretches: Callable[[Any], Array]  # given settings with a log, the stretch of each of its loads


def _distance_suboptimality(row: Row, settings: Any) -> Row:
    """The paper's bound on distance is twice the depths of the shallowest cells."""
    least = 2 * int((np.arange(row["loads"]) // row["cols"] + 1).sum())
    return {"distance_suboptimality": row["distance"] - least}


def _turned_away(row: Row, settings: Any) -> Row:
    return (
        {} if settings.log is None else {"turned_away": turned_away(settings.log, settings.loads)}
    )


def _order_stretches(settings: Any) -> Array:
    return stretches_of(settings.log, settings.loads)


_RETRIEVERS = {"baser": BaseR, "impr": ImpR, "impr-plus": ImpRPlus, "rollout": Rollout}
LINEUPS = {
    "retrieval": Lineup(
        "RStoRMR-v0",
        {"random": RandomLegal, **_RETRIEVERS},
        ("ppo", "ppo-free"),
        ("impr", "impr-plus"),
        _distance_suboptimality,
        _order_stretches,
    ),
    "storage": Lineup(
        "RStoRMR-Storage-v0",
        {"random": RandomLegal, "greedy": Greedy},
        ("ppo-storage", "ppo-storage-v2"),
        ("greedy",),
        _distance_suboptimality,
        _order_stretches,
    ),
    "flow": Lineup(
        "RStoRMR-Flow-v0",
        {
            "random": RandomLegal,
            "min-max": MinMax,
            "fewest-blockers": FewestBlockers,
            "aisles": Aisles,
        },
        ("ppo-flow",),
        ("aisles",),
        _turned_away,
        lambda settings: traffic_stretches(settings.log, settings.loads, settings.horizon),
    ),
}


def references_of(row: Row) -> dict[str, str]:
    """Give the titles of the reference policies of an episode's task, by their names."""
    lineup = LINEUPS[row.get("task", "retrieval")]  # retrieval's rows don't name their task
    return {name: lineup.scripted[name].__name__ for name in lineup.references}
