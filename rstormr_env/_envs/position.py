"""An observation as whole numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._floors import Layout
from .._rules import AFTERSTATE, MASK
from .._support import Array
from .observations import as_planes, check_observations
from .tasks import TASK_BY_PLANES


@dataclass(frozen=True, eq=False)
class Position:
    """What an observation shows. Cells are numbered as actions are: `row * cols + col`.

    The action places `lifted` if there is one, or else stores `arriving`, or else lifts a load.

    Attributes:
        grid: (rows + 1) × cols labels, the I/O row first, with 0 for an empty cell. In storage and
            flow they are the true ones. In retrieval the smallest is 1, and gaps are kept.
        target: The cell of the requested load.
        lifted: The cell of the lifted load, which it keeps until it is placed.
        homes: For the cell of each parked load, the cell that it came from. Flow keeps none.
        mask: For each cell, whether it is a legal action.
        k: The bound on the perturbation, or the number of loads if that is smaller.
        arriving: In storage and flow: the label of the load that is arriving, if one is.
        queue: In storage: the visible arrivals after it, in order.
        loads: In storage: how many loads there are in all. In flow: the most that the yard holds.
        wave: In flow: the argument of that name.
        layout: On a floor plan: its layout, with any padding. The other fields are as in flow.
        parked: On a floor plan: the labels of the loads that wait outside, rising. Once the target
            has left, the last of them is also `arriving`.
    """

    grid: Array
    target: int | None
    lifted: int | None
    homes: dict[int, int]
    mask: Array
    k: int
    arriving: int | None = None
    queue: tuple[int, ...] = ()
    loads: int | None = None
    wave: int | None = None
    layout: Layout | None = None
    parked: tuple[int, ...] = ()


def decode(observation: ArrayLike) -> Position:
    """Return what an observation shows as whole numbers, in a `Position`.

    Args:
        observation: One observation or afterstate of any task, as planes or compact. Anything else
            raises `ValueError` with the cause.
    """
    planes = as_planes(observation)
    if planes.ndim != 3:
        raise ValueError(
            f"decode takes one observation, not a batch or a stack; got shape {planes.shape}"
        )
    episode = check_observations(planes[None], allowed=AFTERSTATE)
    yard, mask = episode["yard"], planes[MASK].ravel() > 0
    grid = yard["grid"][: planes[0].size].reshape(planes[0].shape).clip(0).astype(np.int64)
    target, lifted = (None if yard[name] < 0 else int(yard[name]) for name in ("target", "lifted"))
    homes = {cell: int(yard["home"][cell]) for cell in np.flatnonzero(grid[0]).tolist()}
    own: dict[str, Any] = {"homes": homes} | TASK_BY_PLANES[len(planes)].position(episode)
    return Position(grid, target, lifted, mask=mask, k=int(yard["terms"]["k"]), **own)
