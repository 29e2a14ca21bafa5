"""A scene as a picture. For colour-blind eyes, no two roles differ in hue alone."""

import functools
import importlib.util
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .._rules import TOTALS
from .scene import Scene, blockers_of

Colour = tuple[int, int, int]
PAPER, FLOOR, IO_FLOOR, WALL = (255, 255, 255), (244, 243, 239), (222, 220, 212), (70, 74, 82)
INK, FAINT = (28, 32, 40), (105, 110, 120)
TARGET, BLOCKER, LIFTED, LEGAL = (204, 72, 0), (245, 160, 20), (250, 228, 80), (0, 158, 115)
SOON, NEXT, LATE = (16, 62, 120), (110, 165, 212), (207, 223, 238)
_FADE = [(red, green, blue) for red, green, blue in np.linspace(NEXT, LATE, 13, dtype=int).tolist()]
FLAT_COLOURS = [PAPER, FLOOR, IO_FLOOR, WALL, INK, FAINT, TARGET, BLOCKER, LIFTED, SOON, *_FADE]

_MARGIN, _HEADER, _FOOTER, _LEAST_WIDTH = 22, 66, 84, 440
_FINE = 3  # tiles are drawn this much larger and then shrunk, for smooth edges


@functools.cache
def _font(size: int, bold: bool = False) -> Any:
    spec: Any = importlib.util.find_spec("matplotlib")  # it ships DejaVu; no need to import it
    fonts = Path(spec.origin if spec else __file__).parent / "mpl-data/fonts/ttf"
    path = fonts / ("DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")
    return ImageFont.truetype(path, size) if path.exists() else ImageFont.load_default(size)


def _shortened(text: str, font: Any, width: float) -> str:
    """The text on one line, without its middle if it is too wide."""
    short = text = " ".join(text.split())
    keep = min(len(text), 200)
    while keep > 1 and font.getlength(short) > width:
        keep -= 1
        short = text[: keep // 2] + "…" + text[len(text) - (keep + 1) // 2 :]
    return short


@functools.lru_cache(maxsize=8192)
def _tile(
    side: int, fill: Colour | None, ring: Colour | None, dot: bool, text: str, points: int
) -> Any:
    """A cell's picture, on a clear ground."""
    size = side * _FINE
    tile = Image.new("RGBA", (size, size), (*FLOOR, 0))
    pen, gap = ImageDraw.Draw(tile), max(_FINE, size // 22)
    box = gap, gap, size - gap - 1, size - gap - 1
    pen.rounded_rectangle(box, size // 7, fill, ring, max(2 * _FINE, size // 11) if ring else 0)
    if fill and text:
        font = _font(points * _FINE, bold=True)
        ink = PAPER if np.dot(fill, (0.3, 0.59, 0.11)) < 128 else INK
        pen.text((size / 2, size / 2), _shortened(text, font, 0.88 * size), ink, font, "mm")
    if dot and fill:
        pen.circle((0.82 * size, 0.18 * size), 0.14 * size, LEGAL, PAPER, max(_FINE, size // 28))
    elif dot:
        pen.circle((size / 2, size / 2), 0.13 * size, LEGAL)
    return tile.resize((side, side), Image.Resampling.LANCZOS)


def _due_colour(wait: int, k: int, longest: int) -> Colour:
    """Dark for the loads that may be next, then fading with the wait."""
    if wait <= k:
        return SOON
    return _FADE[round((len(_FADE) - 1) * ((wait - k) / (longest - k)) ** 0.6)]


class Canvas:
    """Where things go in the picture of a yard of this shape."""

    def __init__(self, height: int, cols: int, least_side: int = 0) -> None:
        self.height, self.cols = height, cols
        self.side = max(least_side, 2 * int(np.clip(225 // max(height, cols), 15, 42)))
        width = max(_LEAST_WIDTH, cols * self.side + 2 * _MARGIN + least_side // 2)
        self.size = width, _HEADER + height * self.side + _FOOTER
        self.left, self.bottom = (width - cols * self.side) // 2, _HEADER + height * self.side

    def corner(self, cell: int) -> tuple[int, int]:
        """The top left of a cell. The I/O row is at the bottom."""
        row, col = divmod(cell, self.cols)
        return self.left + col * self.side, self.bottom - (row + 1) * self.side

    def cell_at(self, x: int, y: int) -> int | None:
        """The cell under a pixel."""
        row, col = (self.bottom - 1 - y) // self.side, (x - self.left) // self.side
        return row * self.cols + col if 0 <= row < self.height and 0 <= col < self.cols else None


def _draw_floor(pen: Any, canvas: Canvas) -> None:
    left, right = canvas.left, canvas.left + canvas.cols * canvas.side
    front = canvas.bottom - canvas.side
    pen.rectangle((left, _HEADER, right, front), FLOOR)
    pen.rectangle((left - 5, front + 1, right + 4, canvas.bottom), IO_FLOOR)
    for x in range(left, right + 1, canvas.side):
        pen.line((x, _HEADER, x, canvas.bottom), PAPER)
    for y in range(_HEADER, front + 1, canvas.side):
        pen.line((left, y, right, y), PAPER)
    top = _HEADER - 3
    pen.line(
        [(left - 3, front), (left - 3, top), (right + 2, top), (right + 2, front)], WALL, 4, "curve"
    )
    pen.text((right + 4, canvas.bottom + 5), "I/O row", FAINT, _font(12), "ra")


def _draw_layout(pen: Any, canvas: Canvas, scene: Scene) -> None:
    """Walls are dark, and so is each side of a storage cell at the map's edge."""
    side, marks = canvas.side, "".join(str(scene.layout).split()[::-1])
    cells = [(*canvas.corner(cell), mark) for cell, mark in enumerate(marks)]
    for x, y, mark in cells:
        if mark != "=":
            pen.rectangle((x - 4, y - 4, x + side + 4, y + side + 4), WALL)
    for x, y, mark in cells:
        if mark != "#":
            pen.rectangle((x, y, x + side, y + side), FLOOR if mark == "." else IO_FLOOR, PAPER)
        if mark == "=":
            pen.text((x + side / 2, y + side / 2), "I/O", FAINT, _font(10), "mm")
    if scene.outside:
        words = "Parked outside: " + ", ".join(str(scene.number(load)) for load in scene.outside)
        room = canvas.size[0] - 2 * _MARGIN
        pen.text((_MARGIN, canvas.bottom + 8), _shortened(words, _font(12), room), INK, _font(12))


def _number_rows_and_columns(pen: Any, canvas: Canvas) -> None:
    """They are numbered from 1, as in a plan."""
    half, font = canvas.side // 2, _font(12, True)
    for row in range(1, canvas.height):
        x, y = canvas.corner(row * canvas.cols)
        pen.text((x - 9, y + half), str(row), FAINT, font, "rm")
    for col in range(canvas.cols):
        x, y = canvas.corner(col)
        pen.text((x + half, y + 12), str(col + 1), FAINT, font, "mm")


def _draw_arrivals(image: Any, pen: Any, canvas: Canvas, scene: Scene) -> None:
    """The arriving load, as much of the visible queue as fits, and how many loads are left."""
    side, font, x = 26, _font(13), _MARGIN
    points = 9 if scene.loads > 99 else 11
    shown = scene.arrivals[: (canvas.size[0] - 2 * _MARGIN - 190) // side]
    for place, load in enumerate(shown):
        if place < 2:
            word = "then" if place else "Arriving"
            pen.text((x, 47), word, FAINT, font, "lm")
            x += round(font.getlength(word)) + 5
        fill = _due_colour(load - 1, scene.k, scene.loads - 1) if place else LIFTED
        tile = _tile(side, fill, None if place else INK, False, str(load), points)
        image.paste(tile, (x, 34), tile)
        x += side + 6 * (place == 0)
    stored = np.count_nonzero(scene.grid) - (scene.moving != 0)
    if rest := scene.loads - stored - len(shown):
        word = "unseen" if len(shown) == len(scene.arrivals) else "more"
        pen.text((x + 3, 47), f"+ {rest} {word}", FAINT, font, "lm")


def _draw_words(image: Any, pen: Any, canvas: Canvas, scene: Scene) -> None:
    room = canvas.size[0] - 2 * _MARGIN
    lines = [scene.title, scene.status()] if scene.title else [scene.status(), f"k = {scene.k}"]
    pen.text((_MARGIN, 12), _shortened(lines[0], _font(18, True), room), INK, _font(18, True))
    if scene.arrivals:
        _draw_arrivals(image, pen, canvas, scene)
    else:
        pen.text((_MARGIN, 37), _shortened(lines[1], _font(14), room), FAINT, _font(14))
    x, y = float(_MARGIN), canvas.bottom + 34
    for name, total in scene.totals.items():
        for text, ink, font in (
            (f"{total} ", INK, _font(16, True)),
            (TOTALS[name], FAINT, _font(13)),
        ):
            pen.text((x, y + 5), text, ink, font, "ls")
            x += font.getlength(text)
        x += 20
    x, y = _MARGIN - 1, canvas.bottom + 54
    for name, (fill, ring, dot) in list(_LEGEND.items())[: None if scene.totals else 2]:
        tile = _tile(16, fill, ring, dot, "", 0)
        image.paste(tile, (round(x), y), tile)
        pen.text((x + 19, y + 8), name, FAINT, _font(11), "lm")
        x += 29 + _font(11).getlength(name)


_LEGEND = {
    "due soon": (SOON, None, False),
    "later": (LATE, None, False),
    "target": (TARGET, None, False),
    "blocker": (SOON, BLOCKER, False),
    "lifted": (LIFTED, INK, False),
    "legal": (None, None, True),
}


def _draw_route(image: Any, canvas: Canvas, route: list[int]) -> None:
    corners = np.array([canvas.corner(cell) for cell in route])
    origin, side = corners.min(0), canvas.side * _FINE
    points = (corners - origin) * _FINE + side / 2
    layer = Image.new("RGBA", tuple((points.max(0) + side / 2).astype(int)), (*WALL, 0))
    pen, heading = ImageDraw.Draw(layer), (points[-1] - points[-2]) / side
    tip = points[-1] - 0.46 * side * heading  # short of the load that may stand there
    points[-1] = tip - 0.2 * side * heading
    wing = 0.14 * side * heading[::-1]
    jumps = np.flatnonzero(abs(np.diff(corners, axis=0)).sum(1) > canvas.side) + 1  # outside
    for part in np.split(points, jumps):
        pen.line([tuple(point) for point in part], WALL, side // 14, "curve")
    pen.circle(tuple(points[0]), side / 11, WALL)
    pen.polygon([tuple(tip), tuple(points[-1] + wing), tuple(points[-1] - wing)], WALL)
    layer = layer.reduce(_FINE)
    image.paste(layer, tuple(origin.tolist()), layer)


def _draw_loads(image: Any, canvas: Canvas, scene: Scene) -> None:
    loads, blockers, legal = scene.grid.ravel().tolist(), blockers_of(scene), set(scene.legal)
    waiting = [load for load in loads if load not in (0, scene.target)] or [0]
    waiting = [1, scene.loads] if scene.loads else waiting  # so a stored load keeps its colour
    soonest, longest = min(waiting), max(waiting) - min(waiting)
    letters = max(map(len, scene.names)) if scene.names else len(str(scene.grid[1:].size))
    letters = max(3, len(str(max(scene.numbers)))) if scene.numbers else letters
    points = max(8, round(canvas.side * min(0.38, 1.12 / letters)))
    # The load on its way is drawn last, above the rest.
    for cell, load in sorted(enumerate(loads), key=lambda at: at[1] == scene.moving):
        fill, ring = None, None
        if load == scene.target != 0:
            fill = TARGET
        elif load and load in (scene.lifted, scene.moving):
            fill, ring = LIFTED, INK
        elif load:
            fill = _due_colour(load - soonest, scene.k, longest)
            ring = BLOCKER if cell in blockers else None
        ring = LEGAL if cell == scene.hint else ring
        corner = canvas.corner(cell)
        if load == scene.moving != 0:
            path = np.transpose([canvas.corner(stop) for stop in scene.route])
            x, y = (
                round(np.interp(scene.travelled, range(len(scene.route)), axis)) for axis in path
            )
            corner = x, y
        if load or cell in legal:
            text = scene.names[load - 1] if scene.names else str(load and scene.number(load))
            tile = _tile(canvas.side, fill, ring, cell in legal, text, points)
            image.paste(tile, corner, tile)


def draw(scene: Scene) -> Image.Image:
    """The picture. Its size depends on the yard's shape alone."""
    height, cols = scene.grid.shape
    canvas = Canvas(height, cols, least_side=64 if scene.names else 0)
    image = Image.new("RGB", canvas.size, PAPER)
    pen = ImageDraw.Draw(image)
    if scene.layout is None:
        _draw_floor(pen, canvas)
    else:
        _draw_layout(pen, canvas, scene)
    if scene.names:
        _number_rows_and_columns(pen, canvas)
    if scene.route:
        _draw_route(image, canvas, scene.route)
    _draw_loads(image, canvas, scene)
    _draw_words(image, pen, canvas, scene)
    return image
