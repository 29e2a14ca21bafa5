"""What guided moves would allow, in a yard whose moves may be free."""

import numpy as np

from .._support import Array, entry
from .planes import flat_planes, restore, write_mask
from .play import mark_legal_if_liftable
from .workspace import spare_yards


@entry
def _write_guided(
    yards: Array, shapes: Array, scratches: Array, observations: Array, masks: Array
) -> None:
    yard, shape, scratch = yards[0], shapes[0], scratches[0]
    for index in range(len(observations)):
        restore(yard, shape, scratch, observations[index])
        yard.terms.free = False
        mark_legal_if_liftable(yard, shape, scratch)
        write_mask(yard, shape, scratch, masks[index])


def guided_masks(observations: Array) -> Array:
    """A row of cells for each observation. A row is empty where guided play has no way on."""
    planes = flat_planes(observations)
    masks = np.empty((len(planes), planes.shape[-1]), np.int8)
    _write_guided(*spare_yards(observations), planes, masks)
    return masks
