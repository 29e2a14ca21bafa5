"""A summary as a table for the terminal, Markdown or LaTeX."""

import re
from typing import Any

from tabulate import tabulate

from .numbers import Line, against, change, shown
from .terminal import as_text

STYLES = ("text", "markdown", "latex")
_STORAGE_CAPTION = "Storage against RobustS, on the same arrivals and requests."
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"±": r"$\pm$", "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_LATEX |= {mark: "\\" + mark for mark in "&%$#_{}"} | {"[": "{[}", "]": "{]}", "*": "{*}"}


def _cells(line: Line, references: dict[str, str]) -> dict[str, str]:
    cells = {
        "case": line["case"],
        "policy": line["policy"],
        "relocations": shown(line["relocations"]),
        "I/O usage": shown(line["io_usage"]),
        **({"distance": shown(line["distance"])} if "distance" in line else {}),
        "cost": shown(line["cost"]),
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


def _storage_cells(line: Line) -> dict[str, str]:
    return {
        "case": line["case"],
        "policy": line["policy"],
        "cost": shown(line["cost"]),
        "cost vs RobustS": against(line, "robusts"),
        "relocations vs RobustS": shown(line["relocations_vs_robusts"], "+.2f"),
    }


def render(summary: list[Line], references: dict[str, str], caption: str, style: str) -> str:
    """The policies' table with its caption, and the storage methods' if any pair with RobustS."""
    if style == "text":
        return as_text(summary, references, caption, _STORAGE_CAPTION)
    tables = [_table([_cells(line, references) for line in summary], caption, style)]
    if paired := [_storage_cells(line) for line in summary if "cost_vs_robusts" in line]:
        tables.append(_table(paired, _STORAGE_CAPTION, style))
    return "\n".join(tables)


def _table(lines: list[dict[str, str]], caption: str, style: str) -> str:
    headers = [_escape(header, style) for header in lines[0]]
    rows: list[Any] = [[_escape(cell, style) for cell in line.values()] for line in lines]
    layout = {"disable_numparse": True, "colalign": ["left"] * 2 + ["right"] * (len(headers) - 2)}
    caption = _escape(caption, style)
    if style == "markdown":
        return f"{caption}\n\n{tabulate(rows, headers, 'pipe', **layout)}\n"
    return f"% {caption}\n{tabulate(rows, headers, 'latex_raw', **layout)}\n"
