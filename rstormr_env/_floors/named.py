"""The layouts that have names, and finding a layout by what a user gives."""

import re
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._support import one_of
from .layout import Layout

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
