"""A benchmark as one picture."""

import textwrap
from typing import Any

import numpy as np

from .._tasks import TOTAL
from .numbers import key_of

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vP"


def plot_summary(
    summary: list[dict[str, Any]], references: dict[str, str], title: str, note: str
) -> Any:
    """Draw each case's cost, and its paired differences from the references."""
    from matplotlib.figure import Figure

    lines = [line for line in summary if not line["case"].startswith(TOTAL)]
    cases, policies = ([*dict.fromkeys(line[key] for line in lines)] for key in ("case", "policy"))
    height = 1.6 + 0.4 * bool(note) + len(cases) * (0.12 + 0.06 * len(policies))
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
            own = {cases.index(one["case"]): one[key] for one in lines if one["policy"] == policy}
            means, margins = np.transpose([*own.values()])
            heights = np.array([*own]) + 0.8 * ((number + 0.5) / len(policies) - 0.5)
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
