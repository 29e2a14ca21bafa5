"""What a flow episode reports. Episodes differ in length, so costs are for each departure."""

from collections.abc import Iterator
from typing import Any

from ..._envs import Score
from ..._requests import turned_away


def _columns(row: dict[str, Any], settings: Any) -> dict[str, Any]:
    log = settings.log
    return {} if log is None else {"turned_away": turned_away(log, settings.loads)}


def _notes(rows: list[dict[str, Any]]) -> Iterator[str]:
    if shares := {row["case"]: row["turned_away"] for row in rows if "turned_away" in row}:
        each = [f"{one:.1%}" + f" in {case}" * (len(shares) > 1) for case, one in shares.items()]
        yield f"Loads that found the yard full, and were turned away: {'; '.join(each)}."


SCORE = Score(("arrivals", "departures"), "departures", "stalled", _columns, _notes)
