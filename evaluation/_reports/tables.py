"""A summary as a table for the terminal, Markdown or LaTeX."""

import re
import textwrap
from typing import Any

from tabulate import tabulate

from .._tasks import Pairing
from .numbers import Line, against, change, key_of, shown, with_decimals
from .terminal import as_text

STYLES = ("text", "markdown", "latex")
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"±": r"$\pm$", "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_LATEX |= {mark: "\\" + mark for mark in "&%$#_{}"} | {
    "×": r"$\times$",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def _cells(line: Line, references: dict[str, str], with_runs: bool) -> dict[str, str]:
    cells = {
        "case": line["case"],
        "policy": line["policy"],
        **({"runs": str(line.get("runs", ""))} if with_runs else {}),
        "relocations": shown(line["relocations"], line["decimals"]),
        "I/O usage": shown(line["io_usage"], line["decimals"]),
        **({"distance": shown(line["distance"], line["decimals"])} if "distance" in line else {}),
        "cost": shown(line["cost"], line["decimals"]),
        **{f"cost vs {title}": against(line, name) for name, title in references.items()},
    }
    if "gap" in line:
        cells["gap to bound"] = change(line["gap"], line["percent_gap"])
    if "distance_suboptimality" in line:
        cells["distance subopt."] = shown(line["distance_suboptimality"], ".1f")
    return cells | {
        "ms per decision": shown(line["ms_per_decision"], ".3f"),
        "failed": str(line["failed"]),
        "illegal": str(line["illegal_actions"]),
    }


def _escape(text: str, style: str) -> str:
    text = " ".join(text.split())
    if style == "latex":
        return "".join(_LATEX.get(mark, mark) for mark in text)
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text)


def _paired_cells(line: Line, name: str, title: str) -> dict[str, str]:
    return {
        "case": line["case"],
        "policy": line["policy"],
        "cost": shown(line["cost"], line["decimals"]),
        f"cost vs {title}": against(line, name),
        f"relocations vs {title}": shown(
            line[f"relocations_vs_{key_of(name)}"], f"+{line['decimals']}"
        ),
    }


def render(
    summary: list[Line],
    references: dict[str, str],
    pairings: dict[str, Pairing],
    caption: str,
    notes: list[str],
    style: str,
) -> str:
    """Write the policies' table with its caption, one for each pairing of cases, and any notes."""
    summary = with_decimals(summary)
    if style == "text":
        below = [textwrap.fill(note, 100, subsequent_indent="  ") + "\n" for note in notes]
        return as_text(summary, references, pairings, caption) + "\n" * bool(notes) + "".join(below)
    with_runs = any("runs" in line for line in summary)
    tables = [_table([_cells(line, references, with_runs) for line in summary], caption, style)]
    for name, pairing in pairings.items():
        if lines := [line for line in summary if f"cost_vs_{key_of(name)}" in line]:
            cells = [_paired_cells(line, name, pairing.title) for line in lines]
            tables.append(_table(cells, pairing.caption, style))
    tables += [f"{'% ' if style == 'latex' else ''}{_escape(note, style)}\n" for note in notes]
    return "\n".join(tables)


def _table(lines: list[dict[str, str]], caption: str, style: str) -> str:
    headers = [_escape(header, style) for header in lines[0]]
    rows: list[Any] = [[_escape(cell, style) for cell in line.values()] for line in lines]
    if style == "latex":  # the first two cells are names, whose hyphens are no minus signs
        rows = [[*row[:2], *(cell.replace("-", "$-$") for cell in row[2:])] for row in rows]
    layout = {"disable_numparse": True, "colalign": ["left"] * 2 + ["right"] * (len(headers) - 2)}
    caption = _escape(caption, style)
    if style == "markdown":
        return f"{caption}\n\n{tabulate(rows, headers, 'pipe', **layout)}\n"
    return f"% {caption}\n{tabulate(rows, headers, 'latex_raw', **layout)}\n"
