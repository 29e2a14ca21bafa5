"""A summary as text that fits 100 columns. The files hold the rest."""

import textwrap

from .._tasks import Pairing
from .numbers import Line, against, change, shown

_WIDTH, _NAME_WIDTH, _MOST_REFERENCES = 100, 17, 2
_PARTS = {"relocations": "reloc.", "io_usage": "I/O", "distance": "distance", "cost": "cost"}


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(" ".join(text.split()), _WIDTH, initial_indent=indent)


def _table(
    caption: str, headers: list[str], rows: list[tuple[Line, list[str]]], faults: bool = False
) -> str:
    """Each case gets a line of its own, and so does a long name."""
    columns = zip(headers, *(cells for _, cells in rows), strict=True)
    widths = [2 + max(map(len, column)) for column in columns]
    room = max(0, min(_NAME_WIDTH, _WIDTH - sum(widths)))

    def row(name: str, cells: list[str]) -> list[str]:
        figures = "".join(map(str.rjust, cells, widths)).rstrip()
        if len(name) > room:
            return [*textwrap.wrap(name, _WIDTH), " " * room + figures]
        return [name.ljust(room) + figures]

    text, case = [*_wrapped(caption), *row("", headers), "-" * (room + sum(widths))], None
    for line, cells in rows:
        text += _wrapped(line["case"]) if line["case"] != case else []
        text += row("  " + " ".join(line["policy"].split()), cells)
        if faults and (line["failed"] or line["illegal_actions"]):
            counts = line["failed"], line["episodes"], line["illegal_actions"]
            text += ["    ! {:,} of {:,} episodes failed; {:,} illegal actions".format(*counts)]
        case = line["case"]
    return "\n".join(text) + "\n"


def _differences(summary: list[Line], name: str, title: str, caption: str) -> list[str]:
    """A table of the lines that have a difference from this reference, if any have."""
    changes = [(line, against(line, name, True)) for line in summary]
    rows = [
        (line, [shown(line["cost"], line["decimals"], True), one]) for line, one in changes if one
    ]
    return [_table(caption, ["cost", f"cost vs {title}"], rows)] if rows else []


def as_text(
    summary: list[Line], references: dict[str, str], pairings: dict[str, Pairing], caption: str
) -> str:
    """Write the policies' table, and those of the bound and of paired cases where they apply."""
    if not any(line["failed"] or line["illegal_actions"] for line in summary):
        caption += " No episode failed, and no action was illegal."
    rows, gaps, beside = [], [], list(references)[:_MOST_REFERENCES]
    parts = {key: header for key, header in _PARTS.items() if key in summary[0]}
    for line in summary:
        *totals, cost = (shown(line[key], line["decimals"], True) for key in parts)
        means = [total.partition(" ")[0] for total in totals]
        rows.append((line, [*means, cost, *(against(line, name, True) for name in beside)]))
        if "gap" in line:
            gaps.append((line, [change(line["gap"], line["percent_gap"], True)]))
    headers = [*parts.values(), *(f"cost vs {references[name]}" for name in beside)]
    tables = [_table(caption, headers, rows, faults=True)]
    for name, title in list(references.items())[_MOST_REFERENCES:]:
        tables += _differences(summary, name, title, f"Against {title}, on the same instances.")
    if gaps:
        tables.append(_table("Relocations above the hindsight bound.", ["gap to bound"], gaps))
    for name, pairing in pairings.items():
        tables += _differences(summary, name, pairing.title, pairing.caption)
    return "\n".join(tables)
