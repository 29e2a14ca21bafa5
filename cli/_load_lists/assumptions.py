"""Where a list is not what plans assume: every load arrives, and then they leave one by one."""

import datetime
from typing import Any

import numpy as np

from rstormr_env._requests import about_ties

from .cells import name_lines, quoted
from .dates import DATES, NUMBERS, Times

_LEAST_TIME_NUMBER = 10_000  # smaller numbers are positions, which start again in each column


def _comparable(arriving: Times, leaving: Times) -> tuple[list[Any], list[Any]] | None:
    if arriving.kind != leaving.kind:
        return None
    if arriving.kind == NUMBERS:
        timed = min(arriving.keys + leaving.keys) >= _LEAST_TIME_NUMBER
        return (arriving.keys, leaving.keys) if timed else None
    if arriving.zoned != leaving.zoned or all(
        key.time() == datetime.time() for key in leaving.keys
    ):
        return [key.date() for key in arriving.keys], [key.date() for key in leaving.keys]
    return arriving.keys, leaving.keys


def failed_assumptions(names: list[str], arriving: Times, leaving: Times) -> list[str]:
    """Write a note for each assumption of a plan that the load list breaks."""
    notes, lines = about_ties("departure", np.array(leaving.keys)), leaving.column.lines
    for times in (arriving, leaving):
        if times.kind == DATES and (days := (max(times.keys) - min(times.keys)).days) > 731:
            notes.append(f"the {times.column.name} dates span {days // 365} years; check them")
    if (keys := _comparable(arriving, leaving)) is None:
        return notes
    ins, outs = keys
    if backwards := [at for at in range(len(names)) if outs[at] < ins[at]]:
        notes.append(
            f"load {quoted(names[backwards[0]])} leaves before it arrives; "
            f"check {name_lines(lines[at] for at in backwards)}"
        )
    last = max(range(len(names)), key=ins.__getitem__)
    if early := [at for at in range(len(names)) if ins[at] <= outs[at] < ins[last]]:
        notes.append(
            f"load {quoted(names[early[0]])} leaves before {quoted(names[last])} arrives; plans "
            f"assume that every load is in before the first leaves, and {len(early)} would be gone"
        )
    return notes
