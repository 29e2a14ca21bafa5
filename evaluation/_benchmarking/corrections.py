"""Corrections that change what a benchmark's rows would be. CHANGELOG.md has each in full."""

import contextlib
import re
from collections.abc import Iterator


def _corrected_in_0_5(task: str, on_own_log: bool) -> str:
    corrected = ["how a user's log is read and played"] if on_own_log else []
    if task == "layout":
        corrected.append("the aisles of layouts and the rules' ties on them")
    if task == "retrieval":
        corrected.append("the loops of agents with free moves")
    return f"{', '.join(corrected)}, and how agents settle near ties".removeprefix(", and ")


@contextlib.contextmanager
def naming_corrections(versions: dict[str, str], task: str, on_own_log: bool) -> Iterator[None]:
    """If rows that were played under these versions are refused, say what was corrected since."""
    try:
        yield
    except ValueError as error:
        version = [*map(int, re.findall(r"\d+", versions.get("rstormr-env", "")))]
        if version >= [0, 5]:
            raise
        raise ValueError(
            f"{error}. These rows are older than version 0.5, which corrected "
            f"{_corrected_in_0_5(task, on_own_log)}. If that is all, run the benchmark anew"
        ) from None
