"""Turning records into a page's data, and joining that with its scripts."""

import html
import json
import string
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .._records import Record
from .._replay import check_record, replay_of
from .._support import refuse_existing, write_atomically

_SCRIPTS = "timeline.js", "drawing.js", "controls.js"
_MOST_EPISODES = 4


class Decision(NamedTuple):
    """One action of a policy, and what it had to choose from."""

    move: int  # how many of the record's moves came before it
    chosen: int
    legal: list[int]
    ratings: list[float] | None  # what `probabilities` gave for each legal cell
    penalty: float  # for being illegal, and for the failure that it ends in


class Shown(NamedTuple):
    """An episode, with what a command knows of it beside its record."""

    name: str
    record: Record
    decisions: Sequence[Decision] = ()
    weights: Sequence[float] = (1, 1, 0)  # of relocations, I/O usage and distance in the cost
    note: str = ""
    failed: bool = False  # whether it ran out of steps
    turns: range | None = None  # in flow: only the moves that follow these arrivals, counted from 0


def _data_of(episode: Shown) -> dict[str, object]:
    """Each move is a list, whose fields `readEpisode` in timeline.js names."""
    replay, moves = replay_of(episode.record), []
    finder, shifting = replay.finder, "events" in episode.record
    floor = str(finder.layout or "").split()[::-1] or [
        "=" * replay.cols,
        "." * replay.cols * replay.rows,
    ]
    stores = [index for index, move in enumerate(replay.moves) if move["kind"] == "store"]
    shown = range(len(replay.moves))
    if episode.turns is not None:
        edges = [*stores, len(shown)]
        shown = range(
            *(edges[min(at, len(stores))] for at in (episode.turns.start, episode.turns.stop))
        )
    for index in range(shown.start):
        replay.play(index)
    skipped, totals = replay.done, replay.totals.values()
    spent = sum(a * b for a, b in zip(episode.weights, totals, strict=True))
    first = {
        "grid": finder.grid.tolist(),
        "plan": replay.numbers() if shifting else [*range(1, replay.loads + 1)],
    }
    for index in shown:
        move = replay.moves[index]
        event, before = replay.done - replay.returning - skipped, spent
        replay.play(index)
        kind, load, path = move["kind"], int(move["load"]), [*map(int, replay.cells_of(move))]
        spent = sum(a * b for a, b in zip(episode.weights, totals, strict=True))
        place = replay.numbers().index(load) if shifting and kind == "store" else None
        stays = int(finder.grid[path[-1]] == load)
        moves.append([kind, load, event, round(spent - before, 9), stays, place, path])
    return first | {
        "name": episode.name,
        "note": episode.note,
        "failed": episode.failed,
        "floor": "".join(floor),
        "cols": replay.cols,
        "shifting": shifting,
        "events": [*map(int, replay.turns[skipped : replay.done if episode.turns else None])],
        "lastEvent": replay.done - replay.returning - skipped,
        "moves": moves,
        "decisions": [step._replace(move=step.move - shown.start) for step in episode.decisions],
    }


def _text_of(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


class Page:
    """What `view` returns."""

    def __init__(self, episodes: Sequence[Shown], about: str = "") -> None:
        data = {"about": about, "episodes": [*map(_data_of, episodes)]}
        self._html = string.Template(_text_of("page.html")).substitute(
            style=_text_of("page.css"),
            scripts="\n".join(map(_text_of, _SCRIPTS)),
            # With no "<" in it, no name can end the element that holds the data.
            data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        )

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the page to `path`. A file that is there is replaced only with `overwrite`."""
        if not overwrite:
            refuse_existing(Path(path))
        write_atomically(Path(path), self._html)

    def _repr_html_(self) -> str:
        return (
            '<iframe title="Episodes" sandbox="allow-scripts allow-downloads" '
            f'style="width:100%;height:960px;border:0" srcdoc="{html.escape(self._html)}"></iframe>'
        )


def view(records: Mapping[str, Record]) -> Page:
    """Return a page that plays episodes side by side, and says which moves led to each cost.

    A notebook shows it inline. Its `save(path, overwrite=False)` writes one HTML file, which needs
    no network.

    Args:
        records: One to four episodes by name, each as an environment's `record()` returned it.
    """
    if not isinstance(records, Mapping) or ("format" in records and "moves" in records):
        raise ValueError("view takes records by name, as in {'mine': env.unwrapped.record()}")
    if not 1 <= len(records) <= _MOST_EPISODES:
        raise ValueError(f"view takes from 1 to {_MOST_EPISODES} records; got {len(records)}")
    for name, record in records.items():
        try:
            check_record(record)
        except ValueError as error:
            raise ValueError(f"{name!r}: {error}") from None
    return Page([Shown(str(name), record) for name, record in records.items()])
