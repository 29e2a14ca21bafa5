"""Gymnasium's render modes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import one_of
from .scene import Scene, as_text

if TYPE_CHECKING:
    from .window import Window


class Viewer:
    """Shows yards in one mode. The drawing libraries load only when they are needed."""

    def __init__(self, mode: str | None, modes: list[str]) -> None:
        self._mode = mode if mode is None else one_of("render_mode", mode, modes)
        self._window: Window | None = None

    def show(self, scene: Scene, fps: float) -> Any:
        """Text, an array of pixels, or nothing once the window has shown them."""
        if self._mode == "ansi":
            return as_text(scene)
        from .picture import draw

        if self._mode == "rgb_array":
            return np.array(draw(scene))
        from .window import Window

        self._window = self._window or Window()
        self._window.show(draw(scene))
        self._window.linger(1 / fps)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_window": None}
