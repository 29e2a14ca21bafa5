"""Records as a GIF, side by side and in step, request by request."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import GifImagePlugin, Image

from .._replay import Replay, replay_of
from .._support import write_atomically
from .picture import FLAT_COLOURS, draw
from .scene import Scene, scene_of

_TICK, _PAUSE_TICKS, _STORE_TICKS, _END_TICKS = 50, 12, 3, 50  # a tick is in milliseconds
MOST_EVENTS = 80  # of flow, after the first filling. A whole episode would run for minutes
_CLEAR = len(FLAT_COLOURS) + 40  # the first index past the palette
_VERBS = {"retrieve": "Retrieving", "relocate": "Relocating"}


def _carrying(replay: Replay, move: Any, title: str, smooth: bool) -> list[Scene]:
    """A scene for each tick of a retrieval or a relocation that is yet to be played."""
    route, note = replay.cells_of(move), f"{_VERBS[move['kind']]} load {move['load']}"
    scene = scene_of(replay, move["load"], route=route, note=note, title=title)
    steps = len(route) - 1
    relocating = move["kind"] == "relocate"
    ticks = min(3 * steps, 12 if smooth else 5) if relocating else min(steps, 3 * smooth)
    return [dataclasses.replace(scene, travelled=far) for far in np.linspace(0, steps, ticks + 1)]


def _stored(replay: Replay, move: Any, title: str) -> Scene:
    """The yard with a load that has just arrived on its cell."""
    route, note = replay.cells_of(move), f"Storing load {move['load']}"
    return scene_of(
        replay, move["load"], route=route, travelled=len(route) - 1, note=note, title=title
    )


def _first_stores(replay: Replay) -> int:
    return len(list(itertools.takewhile(lambda move: move["kind"] == "store", replay.moves)))


def _scenes_by_turn(record: Any, title: str) -> list[list[Scene]]:
    """A scene for each tick of each request and arrival, once the yard has first been filled."""
    replay, turns = replay_of(record), list[list[Scene]]([[]])
    smooth, first = replay.loads <= 100, _first_stores(replay)
    for index, move in enumerate(replay.moves):
        if move["kind"] == "relocate" and not turns[-1]:
            turns[-1] += [scene_of(replay, title=title)] * _PAUSE_TICKS
        if move["kind"] != "store":
            turns[-1] += _carrying(replay, move, title, smooth)
        done, returning = replay.done, replay.returning
        replay.play(index)
        if index < first or replay.returning or not (returning or replay.done > done):
            continue
        if move["kind"] == "store":
            turns[-1] += [_stored(replay, move, title)] * _STORE_TICKS
        else:
            last = turns[-1][-1]
            turns[-1].append(scene_of(replay, route=last.route, note=last.note, title=title))
        turns.append([])
        if replay.numbers() and len(turns) > MOST_EVENTS:
            break
    end = scene_of(replay, title=title)
    if end.numbers:
        end.note = f"After {replay.done:,} of {len(replay.turns):,} events"
    turns[-1] += [end] * _END_TICKS
    return turns


def _scenes_by_arrival(record: Any, title: str, lookahead: int | None) -> list[list[Scene]]:
    """A scene for each tick of the first filling, with the arrivals that the storer could see."""
    replay, arrivals, story = replay_of(record), record.get("arrivals") or [], []
    for index in range(_first_stores(replay)):
        replay.play(index)
        scene = dataclasses.replace(_stored(replay, replay.moves[index], title), target=0)
        if arrivals:
            seen = None if lookahead is None else lookahead + 1
            scene.loads, scene.arrivals, scene.note = replay.loads, arrivals[index:][:seen], ""
        story.append([scene] * (_STORE_TICKS if replay.loads <= 100 else 1))
    return story


def _in_step(stories: list[list[list[Scene]]]) -> Iterator[list[Scene]]:
    """Whoever serves a request sooner waits for the others."""
    for turn in range(max(map(len, stories))):
        parts = [story[min(turn, len(story) - 1)] for story in stories]
        for tick in range(max(map(len, parts))):
            yield [part[min(tick, len(part) - 1)] for part in parts]


def _side_by_side(images: Sequence[Any], axis: int = 1) -> Image.Image:
    return Image.fromarray(np.concatenate(images, axis)) if images[1:] else images[0]


def save_gif(
    path: Path, records: Sequence[Any], titles: Sequence[str], lookaheads: Sequence[int | None] = ()
) -> None:
    """Draw checked records of yards of one shape; given `lookaheads`, from the first arrival on."""
    stories = [_scenes_by_turn(*pair) for pair in zip(records, titles, strict=True)]
    for story, record, title, lookahead in zip(stories, records, titles, lookaheads, strict=False):
        story[:0] = _scenes_by_arrival(record, title, lookahead)
    held = [list(same) for _, same in itertools.groupby(_in_step(stories), lambda s: [*map(id, s)])]

    def frame(scenes: list[Scene]) -> Image.Image:
        return _side_by_side([draw(scene) for scene in scenes])

    # One palette for all frames keeps colours from flickering, and the file small.
    samples = [frame(same[0]) for same in held[:: len(held) // 6 + 1]]
    palette = _side_by_side(samples, 0).quantize(40, Image.Quantize.MAXCOVERAGE)
    palette.putpalette([*itertools.chain(*FLAT_COLOURS), *(palette.getpalette() or [])[: 3 * 40]])
    frames = (frame(same[0]).quantize(palette=palette, dither=Image.Dither.NONE) for same in held)
    write_atomically(path, b"".join(_encoded(frames, [_TICK * len(same) for same in held])))


def _encoded(frames: Iterator[Image.Image], durations: list[int]) -> Iterator[bytes]:
    """Write what changes in each frame, as it comes. Pillow's `save` would keep them all."""
    before = None
    for frame, duration in zip(frames, durations, strict=True):
        if before is None:
            yield from GifImagePlugin.getheader(frame, info={"loop": 0})[0]
        now = np.asarray(frame)
        changed = np.ones(now.shape, bool) if before is None else now != before
        box = left, top, right, bottom = Image.fromarray(changed).getbbox() or (0, 0, 1, 1)
        part, before = frame.crop(box), now
        part.paste(_CLEAR, mask=Image.fromarray(~changed[top:bottom, left:right]))
        how = {"duration": duration, "transparency": _CLEAR, "disposal": 1}
        yield from GifImagePlugin.getdata(part, (left, top), **how)
    yield b";"
