"""A log as JSON, which holds all that its episodes and stretches depend on, and no time."""

from typing import Any

import numpy as np

from .history import History, log_with_notes
from .stays import Stays


def log_to_json(history: History) -> dict[str, Any]:
    """Write the log down."""
    columns = {"groups": history._sizes, "ranks": history._left}
    columns |= {"planned_ranks": history._due, "days": history._day}
    saved = {"name": history.__name__} | {name: one.tolist() for name, one in columns.items()}
    if (stays := history._stays) is not None:
        saved["traffic"] = {name: np.array(one).tolist() for name, one in stays._asdict().items()}
    return saved


def log_from_json(saved: dict[str, Any]) -> History:
    """The reverse of `log_to_json`."""
    groups = np.repeat(np.arange(len(saved["groups"])), saved["groups"])
    log, _ = log_with_notes(np.arange(len(groups)), np.array(saved["ranks"]), groups, saved["name"])
    if "days" in saved:  # without these, groups are taken to follow one another
        log._due, log._day = (np.reshape(saved[k], len(groups)) for k in ("planned_ranks", "days"))
    if "traffic" in saved:
        fields: dict[str, Any] = {name: np.array(one) for name, one in saved["traffic"].items()}
        log._stays = Stays(**fields)._replace(whole=bool(fields["whole"]))
    elif "stays" in saved:  # such a file has a stay for each departure, and a yard for each group
        log._take_stays(*np.reshape(saved["stays"], (2, len(groups))))
        log._cut_by_plan = True  # as its run did, which must keep its validation episodes
    return log
