"""A summary as a table for the terminal, Markdown or LaTeX, or as a plot, with its caption."""

import re
import textwrap
from collections.abc import Iterable, Iterator

import numpy as np
from tabulate import tabulate

from rstormr_env._envs import TASKS, WEIGHTS, Row
from rstormr_env._rules import TOTALS

from ._cases import CASE_SETTINGS
from ._statistics import Line, about_stretches, against, change, key_of, shown, with_decimals
from ._summary import grouped, rate_of, trained
from ._tasks import LINEUPS, TOTAL, Pairing, task_of_row


def _listed(names: Iterable[str]) -> str:
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} and {last}" if others else last


def _about_weights(rows: list[Row]) -> Iterator[str]:
    usual = CASE_SETTINGS
    if any(name in row for row in rows for name in WEIGHTS):
        kinds = {tuple(row.get(name, usual[name].default) for name in WEIGHTS) for row in rows}
        if len(kinds) > 1:
            yield "Each case's cost has the weights in its name."
            return
        parts = zip(*kinds, TOTALS.values(), strict=True)
        yield f"Cost is {' + '.join(f'{weight:g} × {part}' for weight, part in parts if weight)}."


def about_figures(rows: list[Row]) -> Iterator[str]:
    """Say what the figures are of."""
    task = task_of_row(rows[0])
    if per := TASKS[task].config.per:
        yield f"Figures are for each {per.removesuffix('s')}."
    yield from _about_weights(rows)
    yield from LINEUPS[task].notes(rows)


def _about_runs(rows: list[Row]) -> Iterator[str]:
    lineup, runs = LINEUPS[task_of_row(rows[0])], dict[str, int]()
    for policies in grouped(rows, []).values():
        for policy, played in policies.items():
            if method := trained(policies, policy):
                runs[method] = len(played)
            elif (
                "lookahead" in played[0][0] and "storage" in played[0][0]
            ):  # a policy fills the yard
                runs[played[0][0]["storage"]] = 1
            if policy not in lineup.scripted:
                runs.setdefault(policy, 1)
    if several := [f"{name} ({count} runs)" for name, count in runs.items() if count > 1]:
        yield f"For {_listed(several)}, the interval is over runs and instances both."
    scripted = {name for each in LINEUPS.values() for name in each.scripted}
    if single := [name for name, count in runs.items() if count == 1 and name not in scripted]:
        yield (
            f"With one run of {_listed(single)}, the interval shows nothing of how much "
            "training runs differ."
        )


def _about_play(rows: list[Row], reference: str | None) -> Iterator[str]:
    if wrapped := [row for row in rows if "wrapper" in row]:
        wrappers, policies = (_listed(row[key] for row in wrapped) for key in ("wrapper", "policy"))
        yield f"The wrapper {wrappers} stood between the yard and {policies}."
    if reference and (read := sum("published" in row for row in rows)):
        count = sum(reference in (row["policy"], row.get("storage")) for row in rows)
        which = "The episodes" if read == count else f"{read:,} of the {count:,} episodes"
        yield f"{which} of {reference} are read from the published results."


def about_whole_runs(summary: list[Line]) -> Iterator[str]:
    """Give each policy's moves in all and its costliest stretch, on a log that was played whole."""
    for line in summary:
        if row := line.get("costliest"):
            yield (
                f"{line['policy']} in {line['case']}: {line['moves']:,.0f} relocations for "
                f"the {line['departures']:,} departures of its window, from {line['window']}. "
                "Its costliest stretch is instance "
                f"{row['instance']}, from {row['period']}, at "
                f"{rate_of(row):.2f} for each."
            )


def caption_of(suite: str, rows: list[Row], summary: list[Line], reference: str | None) -> str:
    """Write the caption of a benchmark's table."""
    episodes = summary[0]["episodes"] // summary[0].get("runs", 1)
    notes = [f"{suite}: {episodes} episode{'s' * (episodes > 1)} a case, mean ± 95% interval."]
    if "period" in rows[0]:
        notes = [f"{suite}: one run through the log, mean ± 95% interval."]
    proved = {
        (row["case"], row["instance"], row.get("run")): row["bound_proved"]
        for row in rows
        if "bound" in row and row["policy"] == LINEUPS[task_of_row(row)].references[0]
    }
    if loose := list(proved.values()).count(False):
        notes += [f"{loose} of {len(proved)} bounds met their time limit, and may be loose."]
    notes += about_figures(rows)
    if counts := [line["stretches"] for line in summary if "stretches" in line]:
        notes += [about_stretches(counts, "period" in rows[0])]
    return " ".join([*notes, *_about_runs(rows), *_about_play(rows, reference)])


_WIDTH, _NAME_WIDTH, _MOST_REFERENCES = 100, 17, 2
_COLUMNS = {"relocations": "reloc.", "io_usage": "I/O", "distance": "distance", "cost": "cost"}


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(" ".join(text.split()), _WIDTH, initial_indent=indent)


def _text_table(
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


def _difference_tables(summary: list[Line], name: str, title: str, caption: str) -> list[str]:
    """A table of the lines that have a difference from this reference, if any have."""
    changes = [(line, against(line, name, True)) for line in summary]
    rows = [
        (line, [shown(line["cost"], line["decimals"], True), change])
        for line, change in changes
        if change
    ]
    return [_text_table(caption, ["cost", f"cost vs {title}"], rows)] if rows else []


def _as_text(
    summary: list[Line], references: dict[str, str], pairings: dict[str, Pairing], caption: str
) -> str:
    """Write the policies' table, and those of the bound and of paired cases where they apply."""
    if not any(line["failed"] or line["illegal_actions"] for line in summary):
        caption += " No episode failed, and no action was illegal."
    rows, gaps, beside = [], [], list(references)[:_MOST_REFERENCES]
    parts = {key: header for key, header in _COLUMNS.items() if key in summary[0]}
    for line in summary:
        *totals, cost = (shown(line[key], line["decimals"], True) for key in parts)
        means = [total.partition(" ")[0] for total in totals]
        rows.append((line, [*means, cost, *(against(line, name, True) for name in beside)]))
        if "gap" in line:
            gaps.append((line, [change(line["gap"], line["percent_gap"], True)]))
    headers = [*parts.values(), *(f"cost vs {references[name]}" for name in beside)]
    tables = [_text_table(caption, headers, rows, faults=True)]
    for name, title in list(references.items())[_MOST_REFERENCES:]:
        tables += _difference_tables(
            summary, name, title, f"Against {title}, on the same instances."
        )
    if gaps:
        tables.append(_text_table("Relocations above the hindsight bound.", ["gap to bound"], gaps))
    for name, pairing in pairings.items():
        tables += _difference_tables(summary, name, pairing.title, pairing.caption)
    return "\n".join(tables)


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
        return _as_text(summary, references, pairings, caption) + "".join(
            ["\n", *below] if below else []
        )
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
    rows = [[_escape(cell, style) for cell in line.values()] for line in lines]
    if style == "latex":  # the first two cells are names, whose hyphens are no minus signs
        rows = [[*row[:2], *(cell.replace("-", "$-$") for cell in row[2:])] for row in rows]
    layout = {"disable_numparse": True, "colalign": ["left"] * 2 + ["right"] * (len(headers) - 2)}
    caption = _escape(caption, style)
    if style == "markdown":
        return f"{caption}\n\n{tabulate(rows, headers, 'pipe', **layout)}\n"
    return f"% {caption}\n{tabulate(rows, headers, 'latex_raw', **layout)}\n"


# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vP"


def plot_summary(summary: list[Line], references: dict[str, str], title: str, note: str) -> object:
    """Draw each case's cost, and its paired differences from the references."""
    from matplotlib.figure import Figure

    lines = [line for line in summary if not line["case"].startswith(TOTAL)]
    cases, policies = ([*dict.fromkeys(line[key] for line in lines)] for key in ("case", "policy"))
    height = (2.0 if note else 1.6) + len(cases) * (0.12 + 0.06 * len(policies))
    figure = Figure(figsize=(11, height), layout="constrained")
    panels = {"cost": "cost"}
    panels |= {f"cost_vs_{key_of(key)}": f"cost vs {name}" for key, name in references.items()}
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
