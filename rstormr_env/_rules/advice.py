"""What guided moves would allow, in a yard whose moves may be free."""

import numpy as np

from .._support import Array, entry, kernel
from . import bits
from .planes import flat_planes, restore, write_mask
from .play import mark_legal
from .state import NOWHERE, Yard
from .workspace import Scratch, Shape, spare_yards


@kernel
def _mark_guided(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    lifted, yard.lifted, yard.terms.free = yard.lifted, NOWHERE, False
    mark_legal(yard, shape, scratch)
    if lifted == NOWHERE:
        return
    yard.lifted = lifted
    if lifted != yard.target and bits.has(yard.legal, shape, lifted):
        mark_legal(yard, shape, scratch)
    else:
        bits.clear(yard.legal, shape)


@entry
def _write_guided(
    yards: Array, shapes: Array, scratches: Array, observations: Array, masks: Array
) -> None:
    yard, shape, scratch = yards[0], shapes[0], scratches[0]
    for index in range(len(observations)):
        restore(yard, shape, scratch, observations[index])
        _mark_guided(yard, shape, scratch)
        write_mask(yard, shape, scratch, masks[index])


def guided_masks(observations: Array) -> Array:
    """A row of cells for each observation. A row is empty where guided play has no way on."""
    planes = flat_planes(observations)
    masks = np.empty((len(planes), planes.shape[-1]), np.int8)
    _write_guided(*spare_yards(observations), planes, masks)
    return masks
