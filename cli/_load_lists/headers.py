"""Which column is which."""

import csv
import re
import unicodedata
from collections.abc import Sequence

from .cells import Row, quoted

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
OPTIONAL = ("group",)
Places = dict[str, list[int]]  # for each column: its place, and then that of its times of day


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


def candidates(row: Row, name: str, given: str | None) -> list[list[int]]:
    """The places whose headers could mean this column, in groups, the likeliest first."""
    texts = [cell.text for cell in row.cells]
    if given is not None:
        exact = [place for place, text in enumerate(texts) if text == given]
        alike = [place for place, text in enumerate(texts) if plain(text) == plain(given) != ""]
        return [exact or alike] if exact or alike else []
    ranks: dict[int, list[int]] = {}
    for place, text in enumerate(texts):
        bare = plain(re.sub(r"[(\[].*", "", text[:200]))  # without a remark such as "(local)"
        fits = [plain(text[:200]) == name, *(re.fullmatch(one, bare) for one in _SPELLINGS[name])]
        if any(fits):
            ranks.setdefault([*map(bool, fits)].index(True), []).append(place)
    return [ranks[rank] for rank in sorted(ranks)]


def choose(header: Row, found: dict[str, list[list[int]]], flag: str, notes: list[str]) -> Places:
    """One place for each column, or two where the dates and the times of day stand apart."""
    chosen = {}
    for name, groups in found.items():
        places = [place for group in groups for place in group]
        shown = " and ".join(quoted(header.cells[place].text) for place in places)
        words = {place: plain(header.cells[place].text) for place in places}
        clocks = [
            place for place in places if "time" in words[place] and "date" not in words[place]
        ]
        if len(places) == 2 and len(clocks) == 1:
            chosen[name] = sorted(places, key=clocks.count)
        elif len(groups[0]) > 1:
            raise ValueError(
                f"line {header.line}: two columns could be the {name}, {shown}; "
                f"rename one, or pass {flag} {name}=HEADER"
            )
        else:
            chosen[name] = groups[0]
            if len(places) > 1:
                notes.append(f"of {shown}, the first is read as the {name}; {flag} picks another")
    return chosen
