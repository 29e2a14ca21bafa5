"""A floor plan, and those that have names."""

import functools
import hashlib
import itertools
import re
import reprlib
import types
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, decode_text, one_of, whole_number
from .aisles import aisles_of
from .maps import IO, MOST_BYTES, STORAGE, WALL, idle_doors, read_map


def _rectangle(rows: Any) -> Array:
    """Make an array of rows that may differ in length."""
    if isinstance(rows, list | tuple) and all(np.ndim(row) == 1 for row in rows):
        return np.array([*itertools.zip_longest(*rows, fillvalue=False)]).T
    return np.asarray(rows)


class Layout:
    """A floor plan for `RStoRMR-Layout-v0`. `str` gives its map back, and equal maps are equal.

    Args:
        text: The map, with a line for each row, and row 0 last. `.` is a storage cell, `#` a wall
            or a pillar, and `=` an I/O cell. It has at most 65 lines, all of one length of at most
            64 cells. A larger one is cut down to its storage cells and the I/O cells beside them.
            CSV with one of those marks in each field reads the same.
    """

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise ValueError(
                f"a map is text; got {reprlib.repr(text)}. Layout.read takes a file, and "
                "Layout.from_arrays takes arrays"
            )
        self._text = "\n".join(lines := read_map(text).lines)
        self.__name__ = f"{len(lines)}x{len(lines[0])}-{self.checksum[:6]}"

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """Return the layout in the text or CSV file `path`. Tables call it by that path."""
        with Path(path).open("rb") as file:
            content = file.read(4 * MOST_BYTES + 4)
        try:
            if content.startswith((b"PK\3\4", b"\xd0\xcf")):
                raise ValueError(
                    "this is a workbook; save the sheet as CSV. If it holds numbers, give those "
                    "to Layout.from_arrays"
                )
            layout = cls(text := decode_text(content)[0])
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        if idle := idle_doors(read_map(text)):
            problem = f"the I/O cell at {idle[0]} leads to no storage cell, so no load can use it"
            warnings.warn(f"{path}: {problem}", stacklevel=2)
        layout.__name__ = str(path)
        return layout

    @classmethod
    def from_arrays(cls, storage: ArrayLike, io: ArrayLike) -> Self:
        """Return the layout with these cells. All others are walls.

        Args:
            storage: Booleans by row and column, with row 0 first, that flag the storage cells. A
                short row ends in walls.
            io: The same, for the I/O cells.
        """
        storage, io = _rectangle(storage), _rectangle(io)
        if storage.ndim != 2 or storage.shape != io.shape:
            raise ValueError(
                f"storage and io must be 2-D, and of one shape; got {storage.shape} and {io.shape}"
            )
        if not np.isin([storage, io], (0, 1)).all():
            raise ValueError("storage and io must hold booleans, as `codes == 2` does")
        if len(both := np.argwhere((storage == 1) & (io == 1))):
            raise ValueError("row {}, column {} is in both storage and io".format(*both[0]))
        marks = np.where(storage, STORAGE, np.where(io, IO, WALL))
        try:
            return cls("\n".join(map("".join, marks[::-1])))
        except ValueError as error:
            raise ValueError(
                f"{error}. Line 1 is the arrays' last row, and column 1 their first"
            ) from None

    @functools.cached_property
    def _marks(self) -> Array:
        return np.array([*map(list, self._text.split()[::-1])])

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of its lines and columns, which is the shape of an observation's planes."""
        return self._marks.shape

    @property
    def storage(self) -> Array:
        """Booleans by row and column, with row 0 first, that flag the storage cells."""
        return self._marks == STORAGE

    @property
    def io(self) -> Array:
        """The same, for the I/O cells."""
        return self._marks == IO

    @property
    def checksum(self) -> str:
        """The SHA-256 of its map, which names it in a benchmark's journal."""
        return hashlib.sha256(self._text.encode()).hexdigest()

    def aisles(self, loads: int) -> Array:
        """Return the numbers of the cells to keep clear, rising, in a yard of `loads` loads.

        They are as many as are spare, are joined to the outside, and leave the loads of a full yard
        few blockers in all. Annealing finds them, so they need not be the best, but they are the
        same every time, however the map is turned, padded or surrounded.
        """
        area = int(self.storage.sum())
        spare = area - whole_number("loads", loads, 1, area)
        return aisles_of(self.storage, self.io, spare)

    def __deepcopy__(self, memo: dict) -> Self:
        return self  # it never changes

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"Layout({self._text!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)


def padded(layout: Layout, shape: Sequence[int]) -> tuple[Array, Array]:
    """Flag a layout's storage and I/O cells, with walls at the back and the right up to a shape."""
    walls = [(0, wanted - size) for wanted, size in zip(shape, layout.shape, strict=True)]
    return np.pad(layout.storage, walls), np.pad(layout.io, walls)


_HALL, _PILLARS = "." * 11, "..#..#..#.."
_MAPS = {
    "square": ["." * 9] * 9 + ["=" * 9],
    "deep": ["." * 5] * 16 + ["=" * 5],
    "door": ["." * 9] * 9 + ["####=####"],
    "pillars": [_HALL, _HALL, _PILLARS] * 2 + [_HALL, _HALL, "=" * 11],
    "through": ["=" * 8] + ["." * 8] * 12 + ["=" * 8],
    "island": [f"#{'=' * 10}#"] + [f"={'.' * 10}="] * 10 + [f"#{'=' * 10}#"],
    "ell": ["......######"] * 5 + ["." * 12] * 5 + ["######======"],
}


def _named(name: str) -> Layout:
    layout = Layout("\n".join(_MAPS[name]))
    layout.__name__ = name
    return layout


LAYOUTS: Mapping[str, Layout] = types.MappingProxyType({name: _named(name) for name in _MAPS})


def find_layout(given: Any) -> Layout:
    """Get a layout, given one, its name or its map."""
    if isinstance(given, Layout):
        return given
    if isinstance(given, str) and ("\n" in given or not re.search(r"\w", given)):
        return Layout(given)
    return LAYOUTS[one_of("layout", given, LAYOUTS, "a map's text, or Layout.read(path)")]


def layout_of_flag(text: str) -> Layout | str:
    """Read the file that a flag names, unless it is the name of one of ours."""
    if text not in LAYOUTS and Path(text).is_file():
        return Layout.read(text)
    return one_of("layout", text, LAYOUTS, "the file of a map")
