"""An observation as whole numbers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, entry, kernel
from .faults import FAULTS, SOUND, allows_only_cell_0, vet
from .forms import as_planes, task_of
from .planes import MASK, PLANES, flat_planes
from .storage_planes import STORAGE_PLANES, vet_storage
from .workspace import spare_yards

_NO_FLAGS = np.empty(0, np.bool_)


@dataclass(frozen=True, eq=False)
class Position:
    """What an observation shows. Cells are numbered as actions are: `row * cols + col`."""

    grid: Array
    """(rows + 1) × cols labels, the I/O row first, with 0 for an empty cell. In storage they are
    the true ones. In retrieval the smallest is 1, and gaps are kept."""
    target: int | None
    """The cell of the requested load."""
    lifted: int | None
    """The cell of the lifted load, which it keeps until it is placed."""
    homes: dict[int, int]
    """For the cell of each parked load, the cell that it came from."""
    mask: Array
    """For each cell, whether it is a legal action."""
    k: int
    """The bound on the perturbation, or the number of loads if that is smaller."""
    arriving: int | None = None
    """In storage: the load that needs a cell."""
    queue: tuple[int, ...] = ()
    """In storage: the visible arrivals after it, in order."""
    loads: int | None = None
    """In storage: how many loads there are in all."""


@kernel
def _is_passed_over(planes: Array, in_play: Array, index: int) -> bool:
    if len(in_play) == 0:
        return False
    in_play[index] = not allows_only_cell_0(planes[MASK])  # both tasks have the mask there
    return not in_play[index]


@entry
def _first_fault(
    yards: Array, shapes: Array, scratches: Array, observations: Array, in_play: Array
) -> tuple[int, int, int]:
    """The index, fault and plane. If there is none, the first yard is the last observation's."""
    written, mask = np.empty_like(observations[0]), np.empty(shapes[0].cells, np.int8)
    for index in range(len(observations)):
        planes = observations[index]  # iterating would hide that it is contiguous
        if not _is_passed_over(planes, in_play, index):
            fault, plane = vet(yards[0], shapes[0], scratches[0], planes, written, mask)
            if fault != SOUND:
                return index, fault, plane
    return 0, SOUND, 0


@entry
def _first_storage_fault(
    yards: Array, shapes: Array, scratches: Array, observations: Array, in_play: Array
) -> tuple[int, int, int]:
    """Apart from `_first_fault`, so that retrieval never waits for it to compile."""
    written, mask = np.empty_like(observations[0]), np.empty(shapes[0].cells, np.int8)
    for index in range(len(observations)):
        planes = observations[index]
        if not _is_passed_over(planes, in_play, index):
            fault, plane = vet_storage(yards[0], shapes[0], scratches[0], planes, written, mask)
            if fault != SOUND:
                return index, fault, plane
    return 0, SOUND, 0


def check_observations(observations: Array, in_play: Array = _NO_FLAGS) -> Array:
    """Raise unless each of a batch is a yard's observation. Returns the last one's yard.

    Given a flag for each, it passes over those that allow cell 0 alone, as finished episodes do,
    and flags the others.
    """
    spare = spare_yards(observations)
    storing = task_of(observations) == "storage"
    first_fault = _first_storage_fault if storing else _first_fault
    index, fault, plane = first_fault(*spare, flat_planes(observations), in_play)
    if fault != SOUND:
        which = "this" if len(observations) == 1 else f"number {index} of the batch"
        cause = FAULTS[fault].format(plane=(STORAGE_PLANES if storing else PLANES)[plane])
        raise ValueError(f"{which} is not the observation of a yard in play: {cause}")
    return spare[0][0]


def decode(observation: ArrayLike) -> Position:
    """One observation as whole numbers. Anything else raises `ValueError` with the cause."""
    planes = as_planes(observation)
    if planes.ndim != 3:
        raise ValueError(
            f"decode takes one observation, not a batch or a stack; got shape {planes.shape}"
        )
    yard = check_observations(planes[None])
    grid = yard["grid"][: planes[0].size].reshape(planes[0].shape).astype(np.int64)
    mask, k = planes[MASK].ravel() > 0, int(yard["terms"]["k"])
    if task_of(planes) == "storage":
        arriving, *queue = yard["requests"][: yard["revealed"]].tolist()
        loads = int(yard["terms"]["loads"])
        return Position(grid, None, None, {}, mask, k, arriving, tuple(queue), loads)
    target, lifted = (None if yard[name] < 0 else int(yard[name]) for name in ("target", "lifted"))
    homes = {cell: int(yard["home"][cell]) for cell in np.flatnonzero(grid[0]).tolist()}
    return Position(grid, target, lifted, homes, mask, k)
