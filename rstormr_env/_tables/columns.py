"""The columns of a user's table: which is which, and how messages speak of them."""

import csv
import re
import reprlib
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array

MEND = "mend such lines, or take them out"
_BRIEF = reprlib.Repr()
_BRIEF.maxstring = 60


class Hints(NamedTuple):
    """What the user has said about a file."""

    date_order: str | None = None  # "day", "month" or "year": which comes first
    encoding: str | None = None
    columns: str | None = None
    sheet: str | None = None


class Column(NamedTuple):
    """What a column is for, and the text of its cells with their lines."""

    name: str
    lines: Array
    texts: Sequence[str]
    more_advice: str = ""  # for any cell that is refused

    def about(self, index: int) -> str:
        """Begin a message about one cell."""
        return f"line {self.lines[index]}: {self.name} {quoted(self.texts[index])}"

    def refuse(self, faulty: ArrayLike, problem: str, advice: str) -> None:
        """Raise if any cell is flagged. The message names the first, and counts the others."""
        if len(found := np.flatnonzero(faulty)):
            advice += self.more_advice
            raise ValueError(f"{self.about(found[0])} {problem}{like_it(len(found))}; {advice}")

    def only(self, kept: Array) -> "Column":
        """Give the column with the flagged cells alone."""
        texts = np.array(self.texts, object)[kept].tolist()
        return self._replace(lines=self.lines[kept], texts=texts)


def like_it(count: int) -> str:
    """Say how many other lines have a fault, when this many have it in all."""
    if count <= 2:
        return f", and {'no other' if count == 1 else '1 more'} line is like it"
    return f", and {count - 1:,} more lines are like it"


def quoted(text: str) -> str:
    """Give the user's text for a message: on one line, and short."""
    return _BRIEF.repr(text)


def name_lines(lines: Iterable[int]) -> str:
    """Name some lines, as in "line 4" or "lines 4-6, 9"."""
    runs: list[list[int]] = []
    for line in lines:
        if runs and line == runs[-1][-1] + 1:
            runs[-1][1:] = [line]
        else:
            runs.append([line])
    several = len(runs) > 1 or len(runs[0]) > 1
    return f"line{'s' * several} " + ", ".join("-".join(map(str, run)) for run in runs)


_ID = "(id|no|nr|num|number|name|code|ref|reference|label)?"
_PLANNED = "(planned|scheduled|sched|expected|estimated)"
_WHEN = (
    "(date|time|datetime|dateandtime|timestamp|at|on|day|slot|order|sequence|seq|position|rank)?"
)
_LEAVING = "(departure|departs?|dep|dispatch|despatch|outbound|ship|shipping|pickup)"
# For each column, the headers that mean it, the likeliest first. Its own name beats them all.
_SPELLINGS = {
    "load": [
        f"loads?{_ID}",
        f"(pallet|container|item|unit|cargo|shipment)s?{_ID}|sscc|lpn",
        "id|name",
    ],
    # In a log, rows that share a name count once, so it must not be a lorry's or an article's.
    "name": ["sscc|lpn", *(f"{thing}{_ID}" for thing in ("pallet", "unit", "container", "load"))],
    "arrival": [
        f"{_PLANNED}?(arrival|arrives?|arrived|arr|inbound|received){_WHEN}|(date|time)(ofarrival|in)|eta"
    ],
    "departure": [f"{_PLANNED}?({_LEAVING}|due){_WHEN}|(date|time)(ofdeparture|out)|etd"],
    "planned": [f"({_PLANNED}|plan|due){_LEAVING}?{_WHEN}|etd|std"],
    "actual": [f"(actual|real){_LEAVING}?{_WHEN}|(departed|left){_WHEN}|atd"],
    "arrived": [
        f"(actual|real)?(arrival|arrived|arr|inbound|received){_WHEN}|(date|time)(ofarrival|in)|ata"
    ],
    "group": ["group(id|name)"],
}


def plain(text: str) -> str:
    """A header without its case, spaces and marks."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text))).casefold()


def given_headers(text: str | None, names: Sequence[str]) -> dict[str, str]:
    """The user's headers, from "Ref,In,Out" or from "arrival=In"."""
    given = {}
    for place, part in enumerate(next(csv.reader([" ".join((text or "").split())]), [])):
        name, equals, header = part.partition("=")
        name, header = (
            (plain(name), header) if equals else ([*names, ""][min(place, len(names))], part)
        )
        if name not in names:
            raise ValueError(
                f"{quoted(part)} is for no column; the columns are {', '.join(names)}. Give their "
                f"headers in that order, or as in {names[1]}=HEADER"
            )
        if header.strip():
            given[name] = header.strip()
    return given


def candidates(texts: list[str], name: str, given: str | None) -> list[list[int]]:
    """The places whose headers could mean this column, in groups, the likeliest first."""
    if given is not None:
        exact = [place for place, text in enumerate(texts) if text == given]
        alike = [place for place, text in enumerate(texts) if plain(text) == plain(given) != ""]
        return [exact or alike] if exact or alike else []
    ranks: dict[int, list[int]] = {}
    for place, text in enumerate(texts):
        bare = plain(re.sub(r"[(\[].*", "", text[:200]))  # without a remark such as "(local)"
        is_own = plain(text[:200]) == name != "name"
        fits = [is_own, *(re.fullmatch(spelling, bare) for spelling in _SPELLINGS[name])]
        if any(fits):
            ranks.setdefault([*map(bool, fits)].index(True), []).append(place)
    return [ranks[rank] for rank in sorted(ranks)]


def choose(texts: list[str], name: str, groups: list[list[int]], flag: str) -> list[int]:
    """Give a column's place, and then that of its times of day if those stand apart."""
    places = [place for group in groups for place in group]
    words = {place: plain(texts[place]) for place in places}
    clocks = [place for place in places if "time" in words[place] and "date" not in words[place]]
    if len(places) == 2 and len(clocks) == 1:
        return sorted(places, key=clocks.count)
    if len(groups[0]) > 1:
        shown = " and ".join(quoted(texts[place]) for place in places)
        raise ValueError(
            f"two columns could be the {name}, {shown}; rename one, or pass {flag} {name}=HEADER"
        )
    return groups[0]
