"""The two forms of an observation, planes and compact, and turning one into the other."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import MAX_SIDE, Array, entry, kernel
from .compact import (
    COMPACT_PLANES,
    COMPACT_STORAGE_PLANES,
    observe_compact,
    observe_storage_compact,
    restore_compact,
    restore_storage_compact,
)
from .faults import are_equal
from .filling import count_cells_behind
from .planes import MASK, PLANES, flat_planes, observe, read_mask, restore
from .state import Yard
from .storage_planes import STORAGE_PLANES, has_distinct_loads, observe_storage, restore_storage
from .workspace import Scratch, Shape, spare_yards

TASKS = {len(PLANES): "retrieval", len(STORAGE_PLANES): "storage"}
_EXPANDED = {len(COMPACT_PLANES): len(PLANES), len(COMPACT_STORAGE_PLANES): len(STORAGE_PLANES)}
_COMPRESSED = {planes: compact for compact, planes in _EXPANDED.items()}


@entry
def _expand(yards: Array, shapes: Array, scratches: Array, given: Array, planes: Array) -> int:
    """Returns how many were sound, before the first that is not."""
    yard, shape, scratch = yards[0], shapes[0], scratches[0]
    written, mask = np.empty_like(given[0]), np.empty(shape.cells, np.int8)
    for index in range(len(given)):
        restore_compact(yard, shape, scratch, given[index])
        observe_compact(yard, shape, scratch, written, mask)
        if not are_equal(given[index], written):
            return index
        observe(yard, shape, scratch, planes[index], mask)
    return len(given)


@kernel
def _can_be_filled(yard: Yard, shape: Shape, scratch: Scratch, visible: Array) -> bool:
    if yard.parked > 0 or not has_distinct_loads(yard, shape, scratch, visible):
        return False
    return count_cells_behind(yard, shape, scratch) >= yard.terms.loads - yard.stored


@entry
def _expand_storage(
    yards: Array, shapes: Array, scratches: Array, given: Array, planes: Array
) -> int:
    yard, shape, scratch = yards[0], shapes[0], scratches[0]
    written, mask = np.empty_like(given[0]), np.empty(shape.cells, np.int8)
    for index in range(len(given)):
        visible = yard.requests[: restore_storage_compact(yard, shape, scratch, given[index])]
        observe_storage_compact(yard, shape, scratch, visible, written, mask)
        if not (are_equal(given[index], written) and _can_be_filled(yard, shape, scratch, visible)):
            return index
        observe_storage(yard, shape, scratch, visible, planes[index], mask)
    return len(given)


@entry
def _compress(yards: Array, shapes: Array, scratches: Array, planes: Array, out: Array) -> None:
    yard, shape, scratch = yards[0], shapes[0], scratches[0]
    mask = np.empty(shape.cells, np.int8)
    for index in range(len(planes)):
        if planes.shape[1] == len(PLANES):
            restore(yard, shape, scratch, planes[index])
            observe_compact(yard, shape, scratch, out[index], mask)
        else:
            visible = yard.requests[: restore_storage(yard, shape, scratch, planes[index])]
            read_mask(yard, shape, planes[index, MASK])
            observe_storage_compact(yard, shape, scratch, visible, out[index], mask)


def _as_array(observation: Any) -> Array:
    if isinstance(observation, tuple):
        raise ValueError("an observation is an array; got a tuple, perhaps (obs, info)")
    try:
        array = np.asarray(observation)
        return array if array.dtype.kind in "iuf" else np.asarray(observation, np.float32)
    except (TypeError, ValueError):
        raise ValueError(f"an observation is an array; got {reprlib.repr(observation)}") from None


def _as_kernels_read(array: Array, dtype: type) -> Array:
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()  # or kernels compile again


def _is_shaped(array: Array, counts: dict[int, Any]) -> bool:
    if array.ndim < 3 or array.shape[-3] not in counts:
        return False
    height, cols = array.shape[-2:]
    return 2 <= height <= cols + 1 and 3 <= cols <= MAX_SIDE


def expand(compact: ArrayLike) -> Array:
    """The planes of a compact observation, or of a batch of them with any axes in front.

    They are exactly what `observation="planes"` gives. Any other array raises `ValueError`.
    """
    given = _as_array(compact)
    if not _is_shaped(given, _EXPANDED):
        raise ValueError(
            f"a compact observation has shape ({len(COMPACT_PLANES)}, rows + 1, cols), or "
            f"{len(COMPACT_STORAGE_PLANES)} planes in storage; got {given.shape}"
        )
    with np.errstate(invalid="ignore"):
        whole = _as_kernels_read(given, np.int16)
    if given.dtype != np.int16 and (whole != given).any():
        raise ValueError("a compact observation holds whole numbers; pass it on unscaled")
    *leading, count, height, cols = whole.shape
    batch = whole.reshape(-1, count, height * cols)
    planes = np.empty((len(batch), _EXPANDED[count], height * cols), np.float32)
    convert = _expand if count == len(COMPACT_PLANES) else _expand_storage
    if len(batch) and (sound := convert(*spare_yards(whole), batch, planes)) < len(batch):
        which = "this" if len(batch) == 1 else f"number {sound} of the batch"
        raise ValueError(f"{which} is not a yard's compact observation; pass it on unchanged")
    return planes.reshape(*leading, _EXPANDED[count], height, cols)


def compress(planes: Array) -> Array:
    """The compact form of observations that are known to be sound."""
    *leading, count, height, cols = planes.shape
    batch = flat_planes(planes.reshape(-1, count, height, cols))
    compact = np.empty((len(batch), _COMPRESSED[count], height * cols), np.int16)
    _compress(*spare_yards(planes), batch, compact)
    return compact.reshape(*leading, -1, height, cols)


def as_planes(observation: Any) -> Array:
    """One observation or a batch, of either form, as the planes that kernels read."""
    array = _as_array(observation)
    if array.ndim <= 4 and array.size > 0:
        if _is_shaped(array, TASKS):
            return _as_kernels_read(array, np.float32)
        if _is_shaped(array, _EXPANDED):
            return expand(array)
    raise ValueError(
        f"an observation has shape ({len(PLANES)}, rows + 1, cols), or {len(STORAGE_PLANES)} "
        f"planes in storage, or {len(COMPACT_PLANES)} and {len(COMPACT_STORAGE_PLANES)} if it is "
        f"compact. A batch of them has one more axis in front; got {array.shape}"
    )


def refuse_stack(planes: Array, masks: Any) -> None:
    """Raise if several observations come with the mask of one yard, as stacked frames do."""
    if planes.ndim == 4 and len(planes) > 1 and np.size(masks) == planes[0, 0].size:
        raise ValueError(
            f"these {len(planes)} observations come with one yard's mask, so they are a stack of "
            "frames; pass the newest alone, observation[-1], which holds the yard's whole state"
        )


def task_of(planes: Array) -> str:
    """Whether these are observations of "retrieval" or of "storage"."""
    return TASKS[planes.shape[-3]]
