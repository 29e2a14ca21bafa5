"""Records as a GIF, side by side and in step, request by request."""

import dataclasses
import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from .._records import Replay
from .._support import check_memory, write_atomically
from .picture import FLAT_COLOURS, Canvas, draw
from .scene import Scene

_TICK, _PAUSE_TICKS, _STORE_TICKS, _END_TICKS = 50, 12, 3, 50  # a tick is in milliseconds
_VERBS = {"retrieve": "Retrieving", "relocate": "Relocating"}


def _scenes_by_request(record: Any, title: str) -> list[list[Scene]]:
    """A scene for each tick of retrieval."""
    replay, requests = Replay(record), list[list[Scene]]([[]])
    smooth = replay.loads <= 100

    def now(**extra: Any) -> Scene:
        totals, k = dict(replay.totals), replay.k
        return Scene(replay.grid(), k, totals, target=replay.target, title=title, **extra)

    for index, move in enumerate(replay.moves):
        if move["kind"] != "store":
            relocating, route = move["kind"] == "relocate", replay.cells_of(move)
            if relocating and not requests[-1]:
                requests[-1] += [now()] * _PAUSE_TICKS
            note = f"{_VERBS[move['kind']]} load {move['load']}"
            scene, steps = now(route=route, moving=move["load"], note=note), len(route) - 1
            ticks = min(3 * steps, 12 if smooth else 5) if relocating else min(steps, 3 * smooth)
            for travelled in np.linspace(0, steps, ticks + 1):
                requests[-1].append(dataclasses.replace(scene, travelled=travelled))
        replay.play(index)
        if requests[-1] and move["kind"] != "store" and not replay.grid()[0].any():  # noqa: SIM102
            if move["kind"] == "retrieve" or replay.target != scene.target:
                requests[-1].append(now(route=route, note=note))
                requests.append([])
    requests[-1] += [now()] * _END_TICKS
    return requests


def _scenes_by_arrival(record: Any, title: str, lookahead: int | None) -> list[list[Scene]]:
    """A scene for each tick of the storage phase, with the arrivals that the storer could see."""
    replay, arrivals, story = Replay(record), record["arrivals"] or [], []
    for index, load in enumerate(arrivals[: len(replay.moves)]):
        replay.play(index)
        route = replay.cells_of(replay.moves[index])
        seen = None if lookahead is None else lookahead + 1
        scene = Scene(replay.grid(), replay.k, dict(replay.totals), route=route, title=title)
        scene.loads, scene.arrivals, scene.moving = replay.loads, arrivals[index:][:seen], load
        scene.travelled = len(route) - 1
        story.append([scene] * (_STORE_TICKS if replay.loads <= 100 else 1))
    return story


def _in_step(stories: list[list[list[Scene]]]) -> Iterator[list[Scene]]:
    """Whoever serves a request sooner waits for the others."""
    for turn in range(max(map(len, stories))):
        parts = [story[min(turn, len(story) - 1)] for story in stories]
        for tick in range(max(map(len, parts))):
            yield [part[min(tick, len(part) - 1)] for part in parts]


def _side_by_side(images: Sequence[Any], axis: int = 1) -> Image.Image:
    return Image.fromarray(np.concatenate(images, axis))


def save_gif(
    path: Path, records: Sequence[Any], titles: Sequence[str], lookaheads: Sequence[int | None] = ()
) -> None:
    """Draw checked records of yards of one shape; given `lookaheads`, from the first arrival on."""
    stories = [_scenes_by_request(*pair) for pair in zip(records, titles, strict=True)]
    for story, record, title, lookahead in zip(stories, records, titles, lookaheads, strict=False):
        story[:0] = _scenes_by_arrival(record, title, lookahead)
    held = [list(same) for _, same in itertools.groupby(_in_step(stories), lambda s: [*map(id, s)])]
    width, height = Canvas(*stories[0][0][0].grid.shape).size
    check_memory(f"a GIF of {len(held):,} frames", 3 * len(held) * len(records) * width * height)

    def frame(scenes: list[Scene]) -> Image.Image:
        return _side_by_side([draw(scene) for scene in scenes])

    # One palette for all frames keeps colours from flickering, and the file small.
    samples = [frame(same[0]) for same in held[:: len(held) // 6 + 1]]
    palette = _side_by_side(samples, 0).quantize(40, Image.Quantize.MAXCOVERAGE)
    palette.putpalette([*itertools.chain(*FLAT_COLOURS), *(palette.getpalette() or [])[: 3 * 40]])
    frames = (frame(same[0]).quantize(palette=palette, dither=Image.Dither.NONE) for same in held)
    gif, durations = io.BytesIO(), [_TICK * len(same) for same in held]
    next(frames).save(gif, "GIF", save_all=True, append_images=frames, duration=durations, loop=0)
    write_atomically(path, gif.getvalue())
