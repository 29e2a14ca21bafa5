"""Floor plans at random. A change to what a seed gives needs a function of another name."""

import functools
import random

import numpy as np

from .._support import MAX_SIDE, Array, whole_number
from .layout import LAYOUTS, Layout, padded
from .maps import MOST_LINES, neighbours, steps_from

_MOST_LAYOUTS = 10**5


class _Dice:
    """Python promises the same numbers in every version only for `random()`."""

    def __init__(self, seed: str) -> None:
        self._next = random.Random(seed).random

    def chance(self, share: float) -> bool:
        return self._next() < share

    def between(self, least: int, most: int) -> int:
        return least + int(self._next() * (max(least, most) - least + 1))

    def stretch(self, size: int, length: int) -> slice:
        """Choose a stretch of a side, which is often at an end or in the middle."""
        room = length - size
        first = (0, room, room // 2, self.between(0, room))[self.between(0, 3)]
        return slice(first, first + size)


def _cut_notch(dice: _Dice, hall: Array) -> None:
    """At a corner it makes an L, and elsewhere a U."""
    rows, cols = hall.shape
    deep, wide = dice.between(rows // 4, rows * 3 // 5), dice.between(cols // 4, cols // 2)
    first = 0 if dice.chance(0.6) or cols - wide < 4 else dice.between(2, cols - wide - 2)
    hall[:deep, first : first + wide] = False


def _raise_pillars(dice: _Dice, hall: Array) -> None:
    places = []
    for size in hall.shape:
        pitch = dice.between(3, 5)
        count = max(1, (size - 3) // pitch + dice.chance(0.5))
        places.append((size - 1 - pitch * (count - 1)) // 2 + pitch * np.arange(count))
    hall[np.ix_(*places)] = False


def _build_wall(dice: _Dice, hall: Array) -> None:
    rows, cols = hall.shape
    if rows >= 7:
        row, doorway = dice.between(3, rows - 4), dice.stretch(dice.between(1, cols // 2), cols)
        kept = hall[row, doorway].copy()
        hall[row], hall[row, doorway] = False, kept


def _open_side(dice: _Dice, side: Array) -> None:
    """All of it, a part of it, or a door or two."""
    kind, length = dice.between(0, 9), len(side)
    if kind < 4:
        side[:] = True
    elif kind < 6:
        side[dice.stretch(dice.between(length // 3 + 1, 2 * length // 3), length)] = True
    else:
        for _ in range(1 + (kind == 9)):
            side[dice.stretch(dice.between(1, min(3, length // 2)), length)] = True


def _draw(dice: _Dice, rows: int, cols: int) -> Layout | None:
    """Draw one, or None if its parts spoil each other. Sides are counted as `np.rot90` turns."""
    sides, count = [0, 1, 2, 3], (1, 1, 1, 1, 2, 2, 2, 3, 3, 4)[dice.between(0, 9)]
    sides = [sides.pop(dice.between(0, len(sides) - 1)) for _ in range(count)]
    most = rows - sum(side % 2 == 0 for side in sides), cols - sum(side % 2 for side in sides)
    height, width = (dice.between((size + 1) // 2, size) for size in most)
    storage, io = np.zeros((2, height + 2, width + 2), bool)
    (hall := storage[1:-1, 1:-1])[:] = True
    for build, share in (
        (_cut_notch, 0.4),
        (_cut_notch, 0.1),
        (_raise_pillars, 0.4),
        (_build_wall, 0.3),
    ):
        if dice.chance(share):
            build(dice, np.rot90(hall, dice.between(0, 3))[:, :: dice.between(0, 1) * 2 - 1])
    for side in sides:
        _open_side(dice, np.rot90(io, side)[0, 1:-1])
    io &= neighbours(storage)
    every_side_is_open = all(np.rot90(io, side)[0].any() for side in sides)
    if (
        not every_side_is_open
        or 2 * hall.sum() < hall.size
        or not steps_from(io, storage)[storage].all()
    ):
        return None
    used = np.ix_(*((storage | io).any(axis) for axis in (1, 0)))
    return Layout.from_arrays(storage[used], io[used])


def _draw_blocks(dice: _Dice, rows: int, cols: int) -> Layout:
    """Draw equal blocks between aisles so wide that they are the outside."""
    inside = []
    for size, longest in (rows, 10), (cols, 16):
        block, aisle = dice.between(4, min(size - 2, longest)), dice.between(1, 3)
        inside.append((np.arange(size) - 1) % (block + aisle) < block)
    storage = np.outer(*inside)
    return Layout.from_arrays(storage, ~storage)


def drawn_layouts(stream: str, count: int, rows: int, cols: int) -> list[Layout]:
    """Draw from the stream of this name."""
    layouts = list[Layout]()
    for number in range(count):
        dice = _Dice(f"{stream}/{number}")
        while (layout := _draw(dice, rows, cols)) is None:
            pass
        layouts.append(layout)
    return layouts


def random_layouts(count: int, seed: int = 0, rows: int = 14, cols: int = 14) -> list[Layout]:
    """Return floor plans of halls with notches, pillars, inner walls and one to four open sides.

    A side may be open all along, in part, or only at doors. A hall is at least half as long and as
    wide as there is room for.

    Args:
        count: How many. A larger count gives the same ones first.
        seed: It fixes them, in this release and in every later one.
        rows: The most lines of a map, with those of its I/O cells, from 5 to 65.
        cols: The most columns, from 5 to 64.
    """
    count, seed = whole_number("count", count, 0, _MOST_LAYOUTS), whole_number("seed", seed, 0)
    shape = whole_number("rows", rows, 5, MOST_LINES), whole_number("cols", cols, 5, MAX_SIDE)
    return drawn_layouts(f"seed {seed}", count, *shape)


_TO_LEARN_ON = 256
_LEAST_FOR_BLOCKS = 16  # on maps with shorter sides, blocks would be too small to teach anything


@functools.cache
def suite_layouts() -> tuple[Layout, ...]:
    """Give the layouts of the suite `layout-drawn`."""
    return tuple(drawn_layouts("suite", 30, 14, 14))


def _turns_of(layout: Layout) -> set[str]:
    """Give its map under every turn and mirror image."""
    marks = np.array([*map(list, str(layout).split())])
    turned = (np.rot90(grid, turn) for grid in (marks, marks.T) for turn in range(4))
    return {"\n".join(map("".join, grid)) for grid in turned}


@functools.lru_cache(16)
def layouts_to_learn_on(rows: int = 14, cols: int = 14) -> tuple[Layout, ...]:
    """Draw layouts, and pad them to this shape. None is a suite's, however it is turned."""
    if min(rows, cols) < 5:
        raise ValueError(f"generated layouts need a size of at least 5x5; got {rows}x{cols}")
    taken = set[str]().union(*map(_turns_of, [*LAYOUTS.values(), *suite_layouts()]))
    drawn = drawn_layouts("training", _TO_LEARN_ON, rows, cols)
    for number in range(0, _TO_LEARN_ON if min(rows, cols) >= _LEAST_FOR_BLOCKS else 0, 4):
        drawn[number] = _draw_blocks(_Dice(f"blocks/{number}"), rows, cols)
    unseen = (layout for layout in drawn if str(layout) not in taken)
    return tuple(Layout.from_arrays(*padded(layout, (rows, cols))) for layout in unseen)
