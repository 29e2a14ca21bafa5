"""Showing yards: as text, pictures, GIFs, a window or a page. It is given plain data.

Pillow and pygame take longer to import than the environment, so they load at first use.
"""

import importlib
from typing import TYPE_CHECKING

from .page import Decision, Page, Shown, view
from .scene import Scene, as_text, last_scene

if TYPE_CHECKING:
    from .animation import save_gif
    from .picture import Canvas, draw
    from .window import CLOSE, Window

_LATE = {"animation": ["save_gif"], "picture": ["Canvas", "draw"], "window": ["CLOSE", "Window"]}


def __getattr__(name: str) -> object:
    for module, names in _LATE.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
