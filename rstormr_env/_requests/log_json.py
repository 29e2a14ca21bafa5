"""A log as JSON, which holds all that its episodes depend on, and no load's own times."""

from typing import Any

import numpy as np

from .history import History, Origin, log_of_ranks
from .learnt_spans import sample_of
from .stays import Stays


def log_to_json(history: History) -> dict[str, Any]:
    """Write the log down."""
    columns = {"groups": history._sizes, "ranks": history._left}
    columns |= {"planned_ranks": history._due, "days": history._day}
    saved = {"name": history.__name__} | {name: one.tolist() for name, one in columns.items()}
    if (stays := history._stays) is not None:
        saved["traffic"] = {name: np.array(one).tolist() for name, one in stays._asdict().items()}
    if (origin := history._origin) is not None:
        saved["origin"] = origin._asdict() | {
            "stamps": sample_of(origin),
            "planned": None,
            "times": None,
        }
    return saved


def log_from_json(saved: dict[str, Any]) -> History:
    """The reverse of `log_to_json`. A log with no `origin` keeps the usual default of `loads`."""
    groups = np.repeat(np.arange(len(saved["groups"])), saved["groups"])
    in_turn = {"planned_ranks": np.arange(len(groups)), "days": groups}  # unless it says otherwise
    left, due, day = (
        np.reshape((in_turn | saved)[key], len(groups)) for key in ("ranks", *in_turn)
    )
    log = log_of_ranks(saved["name"], left, groups, due, day)
    if "traffic" in saved:
        traffic = saved["traffic"]
        arrays = (np.array(traffic[name]) for name in Stays._fields[:-1])
        log._stays = Stays._make([*arrays, bool(traffic["whole"])])
    elif "stays" in saved:  # such a file has a stay for each departure, and a yard for each group
        log._take_stays(*np.reshape(saved["stays"], (2, len(groups))))
        log._cut_by_plan = True  # as its run did, which must keep its validation episodes
    if "origin" in saved:
        log._origin = Origin(**saved["origin"] | {"stamps": np.array(saved["origin"]["stamps"])})
    return log
