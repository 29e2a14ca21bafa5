"""A summary as text that fits 100 columns. The files hold the rest."""

import math
import textwrap
from typing import Any

from .statistics import Estimate

_WIDTH, _NAME_WIDTH = 100, 14
Line = dict[str, Any]


def _digits(value: float) -> int:
    return 2 if abs(value) < 100 else 1 if abs(value) < 1000 else 0


def _short(value: Estimate, sign: str = "") -> str:
    digits = _digits(value.mean)
    margin = "" if math.isnan(value.margin) else f" ± {value.margin:.{digits}f}"
    return f"{value.mean:{sign}.{digits}f}{margin}"


def _mean(line: Line, name: str) -> str:
    return _short(Estimate(line[name].mean, math.nan))


def _change(line: Line, absolute: str, percent: str) -> str:
    share = line[percent].mean
    suffix = "" if math.isnan(share) else f" ({share:+.{int(abs(share) < 100)}f}%)"
    return _short(line[absolute], "+") + suffix


def _against(line: Line, name: str) -> str:
    key = name.replace("-", "_")
    return (
        ""
        if line["policy"] == name != "robusts"
        else _change(line, f"cost_vs_{key}", f"percent_vs_{key}")
    )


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


def as_text(summary: list[Line], caption: str, storage_caption: str) -> str:
    """The policies' table, and those of the bound and of storage where they apply."""
    if not any(line["failed"] or line["illegal_actions"] for line in summary):
        caption += " No episode failed, and no action was illegal."
    rows = []
    for line in summary:
        means = [_mean(line, "relocations"), _mean(line, "io_usage"), _short(line["cost"])]
        rows.append((line, [*means, _against(line, "impr"), _against(line, "impr-plus")]))
    headers = ["reloc.", "I/O", "cost", "cost vs ImpR", "cost vs ImpRPlus"]
    tables = [_table(caption, headers, rows, faults=True)]
    if gaps := [(one, [_change(one, "gap", "percent_gap")]) for one in summary if "gap" in one]:
        tables.append(_table("Relocations above the hindsight bound.", ["gap to bound"], gaps))
    paired = [line for line in summary if "cost_vs_robusts" in line]
    if rows := [(line, [_short(line["cost"]), _against(line, "robusts")]) for line in paired]:
        tables.append(_table(storage_caption, ["cost", "cost vs RobustS"], rows))
    return "\n".join(tables)
