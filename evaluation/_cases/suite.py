"""A fixed set of instances."""

import dataclasses
import itertools
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Final, Literal

from rstormr_env._envs import Batch, new_batch
from rstormr_env._requests import (
    LATER,
    History,
    StraightRun,
    check_unseen,
    earlier_part,
    straight_run,
)
from rstormr_env._support import whole_number

from .case import Case, settings_of

WHOLE: Final = "whole"
VALIDATION = "-validation"  # it ends the name of a suite


@dataclass(frozen=True)
class Suite:
    """A fixed set of instances to compare policies on.

    Args:
        name: It seeds the instances, so another name gives other ones.
        cases: The kinds of yard, all of one task.
        episodes: How many instances each case has. In flow and on layouts, `"whole"` plays each
            case's log straight through, and gives a row for each stretch of that one run.
    """

    name: str
    cases: Sequence[Case]
    episodes: int | Literal["whole"] = 200

    def __post_init__(self) -> None:
        object.__setattr__(self, "cases", tuple(self.cases))
        if self.episodes != WHOLE:
            object.__setattr__(self, "episodes", whole_number("episodes", self.episodes, 1, 10**6))
        labels = [case.label for case in self.cases]
        if not labels or len(set(labels)) < len(labels):
            raise ValueError(f"a suite needs one or more cases with distinct labels; got {labels}")
        if len(tasks := sorted({case.task for case in self.cases})) > 1:
            raise ValueError(f"a suite's cases must be of one task; got {tasks}")

    @property
    def task(self) -> str:
        """The task of its cases."""
        return self.cases[0].task

    @property
    def _count(self) -> int:
        """How many episodes each policy plays in each case."""
        return 1 if self.episodes == WHOLE else self.episodes

    def varied(self, **choices: Sequence[Any]) -> "Suite":
        """Return this suite with fields of its cases replaced, in every combination.

        Args:
            **choices: The values for each field, such as `storage=["annealed", "bases"]`.
        """
        changes = [
            dict(zip(choices, one, strict=True)) for one in itertools.product(*choices.values())
        ]
        anew = {"loads": None} if "fill" in choices else {}
        cases = (
            dataclasses.replace(case, **anew | change) for case in self.cases for change in changes
        )
        return dataclasses.replace(self, cases=tuple(dict.fromkeys(cases)))

    def for_validation(self) -> "Suite":
        """Return the same cases with other instances, for choosing checkpoints and drawing curves.

        All instances of a log share its loads. So `flights-later` and `landings-later` give way to
        their earlier logs, and the later part of a `History.split` to the earlier one. A log that
        was not split is refused, unless the case has another as its `forecast`.
        """
        cases = {case.label: case for case in map(_on_earlier_log, self.cases)}
        return ValidationSuite(self.name + VALIDATION, [*cases.values()], self.episodes)

    def instance(self, case: Case, index: int) -> dict[str, Any]:
        """Return one episode, as options for `reset`.

        Args:
            case: Cases that differ only in storage, forecast or moves get the same arrivals and
                requests.
            index: Which of its instances, counted from 0. A whole log is the only one.
        """
        if self.episodes == WHOLE:
            return {"events": run_through(case).events.tolist()}
        batch = new_batch(settings_of(case), 1)
        self._draw(batch, index)
        return batch.instance(0)

    def _draw(self, batch: Batch, index: int) -> None:
        batch.seed([0], [f"{self.name}/{batch.settings.instance_key}/{index}"], "suite")
        batch.reset(0)


class ValidationSuite(Suite):
    """Nothing is reported on it, so an agent may be scored here on the log that it learnt from."""


def seed_of(suite: str, label: str, index: int) -> int:
    """Give the seed of the policies on one instance of the case with this label."""
    return zlib.crc32(f"{suite}/{label}/{index}".encode())


def run_through(case: Case) -> StraightRun:
    """Give the run through a case's log, or raise if it has none."""
    settings = settings_of(case)
    if settings.log_use != "traffic" or settings.log is None:
        raise ValueError(
            f'episodes="whole" needs a log as the traffic of flow or of a layout; got {case.label}'
        )
    return straight_run(settings.log, settings.loads)


def _on_earlier_log(case: Case) -> Case:
    settings, earlier = settings_of(case), {later: first for first, later in LATER.items()}
    if isinstance(source := getattr(settings, settings.log_setting), History):
        other = getattr(case, settings.forecast_setting) if settings.forecast_setting else None
        part = earlier_part(source)
        if part is None and isinstance(other, History):
            check_unseen("validation would have", part := other, source, settings.log_use)
        if part is None:
            raise ValueError(
                f"all instances of {case.label} share the loads of its log, so validation would "
                "see what is reported on; give the case the later part from History.split"
            )
        return dataclasses.replace(case, **{settings.log_setting: part})
    if isinstance(source, str) and source in earlier:
        changes = {settings.log_setting: earlier[source]}
        if (name := settings.forecast_setting) and getattr(case, name) is None:
            changes[name] = earlier[source]
        return dataclasses.replace(case, **changes)
    return case


def stretch_columns(suite: Suite, case: Case) -> list[dict[str, int | None]]:
    """What each instance's rows say of the stretch of a log that it comes from."""
    if suite.episodes == WHOLE:  # its rows have theirs already
        return [{}]
    settings = settings_of(case, storage="bases")  # only the requests matter, and this is quickest
    if (log := settings.log) is None:  # a function's rows say so, or it might be taken for a log
        is_function = callable(getattr(settings, settings.log_setting))
        return [{"stretch": None} if is_function else {}] * suite._count
    # Cases on one log share their stretches, so that their sum can be taken over those too.
    sharing = [one for one in map(settings_of, suite.cases) if one.log == log]
    stretches = max(sharing, key=lambda one: one.stores).stretches(log)
    batch, columns = new_batch(settings, 1), list[dict[str, int | None]]()
    for index in range(suite._count):
        suite._draw(batch, index)
        columns.append({"stretch": stretches[batch.drawn["log_start"][0]].item()})
    return columns
