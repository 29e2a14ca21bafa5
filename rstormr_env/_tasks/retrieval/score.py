"""What an episode that empties a yard reports."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._envs import Score
from ..._requests import BOUNDED


def _columns(row: dict[str, Any], settings: Any) -> dict[str, Any]:
    """The paper's bound on distance is twice the depths of the shallowest cells."""
    least = 2 * int((np.arange(settings.loads) // settings.cols + 1).sum())
    return {"distance_suboptimality": row["distance"] - least}


def _notes(rows: list[dict[str, Any]]) -> Iterator[str]:
    unplaced = {row["perturbation"] for row in rows if "stretch" not in row}
    for name in sorted(unplaced - {*BOUNDED}):
        yield (
            f"If {name} is a log, its intervals are too narrow: these results don't say which "
            "stretch of it each order came from. Resume the run to correct them."
        )


SCORE = Score(columns=_columns, notes=_notes)
