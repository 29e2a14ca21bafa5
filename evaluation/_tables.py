"""A summary as tables for the terminal, Markdown or LaTeX, or as a plot."""

import itertools
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from tabulate import tabulate

from rstormr_env._envs import Row

from ._captions import shared_words
from ._statistics import Line, key_of, shown
from ._tasks import LINEUPS, TOTAL, Pairing, task_of_row

# How many characters fit on a line. LaTeX's are in its smallest font, on a page of `article`.
WIDTHS = {"text": 100, "markdown": 180, "latex": 100}
_PARTS = {"relocations": "relocations", "io_usage": "I/O usage", "distance": "distance"}
_GAP = "relocations above bound"
_MOST_CASES = 7  # as columns
_PAPERS_STORAGE = {"bases", "robusts"}

Cells = dict[str, str]  # by heading


class Table(NamedTuple):
    """A row is its name and its cells by heading. One with no cells heads the rows below it."""

    caption: str
    rows: list[tuple[str, Cells]]

    def cells(self) -> list[list[str]]:
        """Give the headings and then each row, without the columns that are empty."""
        headings = dict.fromkeys(heading for _, cells in self.rows for heading in cells)
        used = [each for each in headings if any(cells.get(each) for _, cells in self.rows)]
        body = [
            [re.sub(r"\s", " ", name), *(cells.get(each, "") for each in used)]
            for name, cells in self.rows
        ]
        return [["method", *used], *body]

    def width(self) -> int:
        """Count the characters of a line, but for the rows that head others."""
        filled = [row for row in self.cells() if any(row[1:])]
        return sum(2 + max(map(len, column)) for column in zip(*filled, strict=True))


def _figures(line: Line, headings: dict[str, str]) -> Cells:
    return {heading: shown(line[key]) for key, heading in headings.items() if key in line}


def _faults(line: Line) -> Cells:
    counts = {"failed": line["failed"], "illegal": line["illegal_actions"]}
    return {heading: f"{count:,}" if count else "" for heading, count in counts.items()}


def _change(line: Line, name: str) -> str:
    """Write a line's paired change from a reference, unless it has none or is that itself."""
    if f"cost_vs_{key_of(name)}" not in line or line["policy"] == name != "robusts":
        return ""
    difference, percent = (line[f"{part}_vs_{key_of(name)}"] for part in ("cost", "percent"))
    if np.isnan(percent.mean):  # the reference costs nothing
        return shown(difference, True)
    return shown(percent, True, "%")


def _short_names(cases: Sequence[str]) -> dict[str, str]:
    """Leave out each setting that isn't needed, but no weight, and the words that all share."""
    settings = dict.fromkeys(re.findall(r"\w+(?<!_cost)=", " ".join(cases)))
    parts = [*map(re.escape, shared_words(cases)), *(f"{setting}\\S+" for setting in settings)]
    names = [*cases]
    for needless in reversed(parts):
        shorter = [re.sub(f"(^| ){needless}(?= |$)", "", name).strip() for name in names]
        if all(shorter) and len(set(shorter)) == len(shorter):
            names = shorter
    return dict(zip(cases, names, strict=True))


def _about_unnamed(short: dict[str, str]) -> str:
    """Name the settings in which these cases differ, and that their short names don't show."""
    words = {word for case in short for word in case.split() if "=" in word}
    words -= {*shared_words(short), *" ".join(short.values()).split()}
    unnamed = ", ".join(sorted({word.split("=")[0] for word in words}))
    return f" The cases also differ in {unnamed}." if unnamed else ""


def _overview_of(
    caption: str, methods: dict[str, list[Line]], references: dict[str, str], width: int
) -> Table:
    """Each method has its total's line and then its cases'. Show what fits beside the total."""
    parts = ""
    if summed := max(map(len, methods.values())) - 1:
        caption = f"{caption} The total is the cost summed over {summed} cases.".strip()
        parts = " Its parts are summed too."
    by_case, by_part, bare = Table(caption, []), Table(caption + parts, []), Table(caption, [])
    for name, (total, *cases) in methods.items():
        last = _figures(total, {"cost": TOTAL if cases else "cost"})
        last |= {f"vs {title}": _change(total, key) for key, title in references.items()}
        last |= _figures(total, {"gap": _GAP}) | _faults(total)
        each = of_parts = _figures(total, _PARTS)
        if 0 < len(cases) <= _MOST_CASES:
            short = _short_names([line["case"] for line in cases])
            each = {short[line["case"]]: shown(line["cost"]) for line in cases}
            by_case = by_case._replace(caption=caption + _about_unnamed(short))
        by_case.rows.append((name, each | last))
        by_part.rows.append((name, of_parts | last))
        bare.rows.append((name, last))
    return next((table for table in (by_case, by_part) if table.width() <= width), bare)


def overview(
    rows: list[Row],
    summary: list[Line],
    references: Sequence[str],
    pairings: dict[str, Pairing],
    width: int,
    about_storage: bool,
) -> list[Table]:
    """Give a table with a line for each policy, or for each policy one of the storage methods."""
    lineup, storage = LINEUPS[task_of_row(rows[0])], {r["case"]: r.get("storage") for r in rows}
    totals, paired = lineup.totals(rows), {key: each.title for key, each in pairings.items()}
    lines = {(line["case"], line["policy"]): line for line in summary}
    titles = {name: name for name in references} | paired
    policies = dict.fromkeys(line["policy"] for line in summary)

    def first_of(policy: str, scopes: Iterable[str]) -> list[Line]:
        scope = next((scope for scope in scopes if (scope, policy) in lines), None)
        return [lines[each, policy] for each in [scope, *totals.get(scope, ())]] if scope else []

    stored: dict[str, list[str]] = {}
    for scope, cases in (totals | {case: [case] for case in storage}).items():
        if len({storage[case] for case in cases}) == 1:
            stored.setdefault(str(storage[cases[0]]), []).append(scope)
    kinds = {case: case.replace(f" {name}", "", 1) for case, name in storage.items()}
    played = {frozenset(kinds[case] for case in kinds if storage[case] == name) for name in stored}
    if len(played) == 1 < len(stored) and (about_storage or stored.keys() - _PAPERS_STORAGE):
        tables = []
        for policy in policies:
            methods = {name: first_of(policy, scopes) for name, scopes in stored.items()}
            methods = {
                name: [line | {"case": kinds.get(line["case"])} for line in its_lines]
                for name, its_lines in methods.items()
                if its_lines
            }
            caption = f"Storage methods on the same arrivals and requests, under {policy}."
            beside = paired if policy in lineup.references else titles
            tables.append(_overview_of(caption, methods, beside, width))
        return tables
    caption = ""
    if whole := [scope for scope in (TOTAL, f"{TOTAL} free") if scope in totals]:
        methods = {policy: first_of(policy, [*whole, *storage]) for policy in policies}
    else:
        short = _short_names([*storage])
        caption = _about_unnamed(short)
        methods = {
            f"{policy}, {short[case]}" if len(short) > 1 else policy: [line]
            for (case, policy), line in lines.items()
            if case in short
        }
    return [_overview_of(caption, methods, titles, width)]


def _by_case(caption: str, summary: list[Line], cells_of: Callable[[Line], Cells]) -> Table:
    """Give each line that has a figure a row, under one that names its case."""
    table = Table(caption, [])
    for case, lines in itertools.groupby(summary, lambda line: line["case"]):
        rows = [(f"  {line['policy']}", cells_of(line)) for line in lines]
        if rows := [(name, cells) for name, cells in rows if any(cells.values())]:
            table.rows.extend([(case, {}), *rows])
    return table


def breakdown(
    summary: list[Line], references: Sequence[str], pairings: dict[str, Pairing]
) -> list[Table]:
    """Give tables of every figure of every case."""
    usual = _PARTS | {"cost": "cost"}
    others = {"gap": _GAP, "percent_gap": "in %", "distance_suboptimality": "excess distance"}
    others["ms_per_decision"] = "ms a decision"
    tables = [
        _by_case("", summary, lambda line: _figures(line, usual) | _faults(line)),
        _by_case("Other figures.", summary, partial(_figures, headings=others)),
    ]
    policies = {
        name: Pairing({}, name, f"Against {name}, on the same instances.") for name in references
    }
    for name, pairing in (policies | pairings).items():
        tables.append(_by_case(pairing.caption, summary, partial(_differences, name)))
    return [table for table in tables if table.rows]


def _differences(name: str, line: Line) -> Cells:
    if not _change(line, name):
        return {}
    changes = {part: line[f"{part}_vs_{key_of(name)}"] for part in ("relocations", "cost")}
    cells = {part: shown(change, True) for part, change in changes.items()}
    return cells | {"cost in %": shown(line[f"percent_vs_{key_of(name)}"], True)}


def _as_text(table: Table) -> str:
    """A row that heads others gets a line of its own, and so does a long name."""
    cells, width = table.cells(), WIDTHS["text"]
    widths = [2 + max(map(len, column)) for column in zip(*cells, strict=True)][1:]
    room = max(0, min(max(len(row[0]) for row in cells if any(row[1:])), width - sum(widths)))
    lines = textwrap.wrap(table.caption, width, break_on_hyphens=False)
    for number, (name, *row) in enumerate(cells):
        if len(name) > room or not any(row):
            lines, name = lines + textwrap.wrap(name, width), ""
        if any(row):
            lines.append((name.ljust(room) + "".join(map(str.rjust, row, widths))).rstrip())
        if number == 0:
            lines.append("-" * (room + sum(widths)))
    return "\n".join(lines) + "\n"


def _for_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(text.split()))


def _as_markdown(table: Table) -> str:
    cells = [[*map(_for_markdown, row)] for row in table.cells()]
    cells = [row if any(row[1:]) else [f"**{row[0]}**", *row[1:]] for row in cells]
    sides = ["left"] + ["right"] * (len(cells[0]) - 1)
    text = tabulate(cells, "firstrow", "pipe", disable_numparse=True, colalign=sides)
    return f"{_for_markdown(table.caption)}\n\n{text}\n"


_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"±": r"$\pm$", "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_LATEX |= {mark: "\\" + mark for mark in "&%$#_{}"} | {mark: f"{{{mark}}}" for mark in "[]*"}
_LATEX |= {"×": r"$\times$", "−": "$-$"}
_GREEK = "alpha beta gamma delta epsilon eta theta kappa lambda mu nu pi rho sigma tau phi omega"
_LATEX |= dict(zip("αβγδεηθκλμνπρστφω", map("$\\{}$".format, _GREEK.split()), strict=True))
_FONTS = {72: "small", 80: "footnotesize"}  # by the most characters that fit on a line
_ROWS_A_PAGE = 40


def _for_latex(text: str) -> str:
    return "".join(_LATEX.get(mark, mark) for mark in " ".join(text.split()))


def _as_latex(table: Table) -> str:
    """Write a float for each page. It needs no package."""
    (headings, *rows), lines = table.cells(), []
    font = next((font for most, font in _FONTS.items() if table.width() <= most), "scriptsize")
    sides = "l" + "r" * (len(headings) - 1)
    for name, *row in rows:
        cells = [_for_latex(name), *(_for_latex(cell.replace("-", "−")) for cell in row)]
        spanning = rf"\multicolumn{{{len(cells)}}}{{l}}{{\textit{{{cells[0]}}}}}"
        lines.append((" & ".join(cells) if any(row) else spanning) + r" \\")
    text = []
    for first in range(0, len(lines), _ROWS_A_PAGE):
        text += [
            r"\begin{table}[htbp]",
            rf"\caption{{{'Continued.' if first else _for_latex(table.caption)}}}",
            rf"\medskip\centering\{font}\setlength{{\tabcolsep}}{{3pt}}",
            rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{sides}}}",
            rf"\hline {' & '.join(map(_for_latex, headings))} \\ \hline",
            *lines[first : first + _ROWS_A_PAGE],
            r"\hline",
            r"\end{tabular*}",
            r"\end{table}",
        ]
    return "\n".join(text) + "\n"


# For each style: how it writes a table, and a note.
_WRITERS: dict[str, tuple[Callable[[Table], str], Callable[[str], str]]] = {
    "text": (_as_text, partial(textwrap.fill, width=WIDTHS["text"], subsequent_indent="  ")),
    "markdown": (_as_markdown, _for_markdown),
    "latex": (_as_latex, lambda note: f"% {_for_latex(note)}"),
}


def render(tables: list[Table], caption: str, notes: list[str], style: str) -> str:
    """Write the tables, with this before the first one's caption, and then any notes."""
    (write, write_note), (first, *others) = _WRITERS[style], tables
    first = first._replace(caption=" ".join(f"{caption} {first.caption}".split()))
    return "\n".join([*map(write, [first, *others]), *(write_note(note) + "\n" for note in notes)])


# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vP"


def plot_summary(summary: list[Line], references: Sequence[str], title: str, note: str) -> object:
    """Draw each case's cost, and its paired differences from the references."""
    from matplotlib.figure import Figure

    lines = [line for line in summary if not line["case"].startswith(TOTAL)]
    cases, policies = ([*dict.fromkeys(line[key] for line in lines)] for key in ("case", "policy"))
    height = (2.0 if note else 1.6) + len(cases) * (0.12 + 0.06 * len(policies))
    figure = Figure(figsize=(11, height), layout="constrained")
    panels = {"cost": "cost"}
    panels |= {f"cost_vs_{key_of(name)}": f"cost vs {name}" for name in references}
    all_axes = figure.subplots(1, len(panels), sharey=True)
    for axes, (key, label) in zip(all_axes, panels.items(), strict=True):
        axes.axvline(0, color="0.6", linewidth=0.8)
        for stripe in range(0, len(cases), 2):
            axes.axhspan(stripe - 0.5, stripe + 0.5, color="0.95", zorder=0)
        marks = []
        for number, policy in enumerate(policies):
            by_case = {
                cases.index(line["case"]): line[key] for line in lines if line["policy"] == policy
            }
            means, margins = np.transpose([*by_case.values()])
            heights = np.array([*by_case]) + 0.8 * ((number + 0.5) / len(policies) - 0.5)
            style = {"fmt": MARKERS[number % len(MARKERS)], "color": COLOURS[number % len(COLOURS)]}
            marks.append(axes.errorbar(means, heights, xerr=margins, markersize=4, **style))
        axes.set_xlabel(label, parse_math=False)
        axes.set_ylim(len(cases) - 0.5, -0.5)
    all_axes[0].set_yticks(range(len(cases)), cases, parse_math=False)
    legend = figure.legend(marks, policies, loc="outside lower center", ncols=6, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    heading = [f"{title}: means with 95% intervals", *textwrap.wrap(note, 120)]
    figure.suptitle("\n".join(heading), parse_math=False)
    return figure
