"""A window that shows pictures and reports clicks and keys."""

import time
from typing import Any

from .._support import environment_variable

with environment_variable("PYGAME_HIDE_SUPPORT_PROMPT", "1"):
    import pygame

CLOSE = "escape"


def _start_display() -> None:
    # SDL would otherwise take SIGTERM, and the process could no longer be ended with it.
    with environment_variable("SDL_NO_SIGNAL_HANDLERS", "1"):
        pygame.display.init()


class Window:
    """It opens with the first picture, shrunk if that would not fit the screen."""

    def __init__(self, caption: str = "R-StoRMR") -> None:
        _start_display()
        pygame.display.set_caption(caption)
        self._screen: Any = None
        self._scale = 1.0

    @property
    def visible(self) -> bool:
        """False where there is no screen, and SDL draws to nowhere."""
        return pygame.display.get_driver() not in ("dummy", "offscreen")

    def show(self, image: Any) -> None:
        """Show a Pillow image."""
        if self._screen is None or not pygame.display.get_init():
            _start_display()
            width, height = pygame.display.get_desktop_sizes()[0]
            self._scale = min(1.0, 0.95 * width / image.width, 0.92 * height / image.height)
            self._screen = pygame.display.set_mode([int(self._scale * n) for n in image.size])
        picture = pygame.image.frombytes(image.tobytes(), image.size, "RGB")
        self._screen.blit(pygame.transform.smoothscale(picture, self._screen.get_size()), (0, 0))
        pygame.display.flip()

    def linger(self, seconds: float) -> None:
        """Let the picture be seen, while the window stays responsive."""
        end = time.monotonic() + seconds * self.visible
        while time.monotonic() < end:
            pygame.event.clear()
            time.sleep(0.01)

    def next_input(self) -> str | tuple[int, int]:
        """Wait for a key's name, or a click's place in the picture. Closing counts as CLOSE."""
        while True:
            event = pygame.event.wait(200)  # waking lets Python hear Ctrl-C
            if event.type == pygame.QUIT:
                return CLOSE
            if event.type == pygame.KEYDOWN:
                return pygame.key.name(event.key)
            if event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
                return int(event.pos[0] / self._scale), int(event.pos[1] / self._scale)
            if event.type == pygame.WINDOWEXPOSED:
                pygame.display.flip()

    def close(self) -> None:
        """Close the window."""
        pygame.display.quit()
