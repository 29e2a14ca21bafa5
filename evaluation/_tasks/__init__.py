"""Each task's policies, references, suites and closing table: a file each."""

import types
from collections.abc import Mapping
from typing import Any

from rstormr_env._envs import FIRST_TASK
from rstormr_env._support import one_of

from .._cases import Suite
from . import flow, layout, retrieval, storage
from .lineup import TOTAL, Pairing, Row
from .retrieval import ABOUT_STORAGE, K_RATIOS, SIDES


class _Suites(dict[str, Suite]):
    """A name without its version always means `-v1`."""

    def __missing__(self, name: str) -> Suite:
        if (suite := self.get(name)) is None:
            raise KeyError(name)
        return suite

    def __contains__(self, name: Any) -> bool:
        return self.get(name) is not None

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(name) or super().get(f"{name}-v1", default)


LINEUPS = {module.LINEUP.task: module.LINEUP for module in (retrieval, storage, flow, layout)}
SUITES: Mapping[str, Suite] = types.MappingProxyType(
    _Suites((suite.name, suite) for lineup in LINEUPS.values() for suite in lineup.suites)
)


def find_suite(suite: Suite | str) -> Suite:
    """A suite, given itself or its name."""
    if isinstance(suite, Suite):
        return suite
    return SUITES[one_of("suite", suite, SUITES, "one without -v1")]


def task_of_row(row: Row) -> str:
    """The task of an episode."""
    return row.get("task", FIRST_TASK)


def references_of(rows: list[Row], reference: str | None) -> dict[str, str]:
    """Give the titles of the task's reference policies, and of the user's, by their names."""
    if not rows:
        raise ValueError("these results have no episodes")
    lineup = LINEUPS[task_of_row(rows[0])]
    is_policy = reference is not None and all(row.get("storage") != reference for row in rows)
    is_policy = is_policy or any(row["policy"] == reference for row in rows)
    names = [*lineup.references, *([reference] if reference and is_policy else [])]
    return {name: getattr(lineup.scripted.get(name), "__name__", name) for name in names}
