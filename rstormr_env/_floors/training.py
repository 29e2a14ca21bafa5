"""The generated layouts that training uses when it is given none."""

import functools

import numpy as np

from .generating import drawn_layouts
from .layout import Layout, padded
from .named import LAYOUTS

_TO_LEARN_ON = 256


@functools.cache
def suite_layouts() -> tuple[Layout, ...]:
    """Give the layouts of the suite `layout-drawn`."""
    return tuple(drawn_layouts("suite", 30, 14, 14))


def _turns_of(layout: Layout) -> set[str]:
    """Give its map under every turn and mirror image."""
    marks = np.array([*map(list, str(layout).split())])
    turned = (np.rot90(one, turn) for one in (marks, marks.T) for turn in range(4))
    return {"\n".join(map("".join, one)) for one in turned}


@functools.lru_cache(16)
def layouts_to_learn_on(rows: int = 14, cols: int = 14) -> tuple[Layout, ...]:
    """Draw layouts, and pad them to this shape. None is a suite's, however it is turned."""
    if min(rows, cols) < 5:
        raise ValueError(f"generated layouts need a size of at least 5x5; got {rows}x{cols}")
    taken = set[str]().union(*map(_turns_of, [*LAYOUTS.values(), *suite_layouts()]))
    drawn = (
        one for one in drawn_layouts("training", _TO_LEARN_ON, rows, cols) if str(one) not in taken
    )
    return tuple(
        Layout.from_arrays(padded(one.storage, (rows, cols)), padded(one.io, (rows, cols)))
        for one in drawn
    )
