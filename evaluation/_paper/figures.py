"""The paper's Figures 5 to 8, drawn from our results."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._benchmarking import Results
from .._reports import COLOURS, MARKERS
from .._tasks import K_RATIOS, SIDES
from .experiments import PAIRINGS, SuccessRates, by_cell, compare

_NAMES = {
    "relocations": "relocations",
    "io_usage": "I/O usage",
    "distance_suboptimality": "distance suboptimality",
}


def _ks(side: int) -> list[int]:
    return [int(ratio * side) for ratio in K_RATIOS]


def _draw_line(axes: Any, number: int, xs: Any, ys: Any, label: str) -> None:
    axes.plot(xs, ys, color=COLOURS[number], marker=MARKERS[number], label=label)
    axes.set_xticks(xs)
    axes.grid(color="0.92")


def figure_5(results: Results) -> Figure:
    """Heatmaps of relocations and I/O usage."""
    figure = Figure(figsize=(15, 7), layout="constrained")
    grid = figure.subplots(2, len(PAIRINGS), sharex=True, sharey=True)
    for row, metric in zip(grid, ("relocations", "io_usage"), strict=True):
        cells = compare(results, metric)
        top = max(one.mean for one in cells.values())
        for axes, (pairing, title) in zip(row, PAIRINGS.items(), strict=True):
            values = [[cells[*pairing, side, k] for k in _ks(side)] for side in SIDES]
            means = [[one.mean for one in line] for line in values]
            image = axes.imshow(means, "Blues", vmin=0, vmax=top, origin="lower", aspect="auto")
            for y, x in np.ndindex(len(SIDES), len(K_RATIOS)):
                one = values[y][x]
                text = f"{one.mean:.1f} ± {one.deviation:.1f}\n({one.published:g})"
                colour = "white" if one.mean > 0.55 * top else "black"
                text += "" if one.agrees else " OFF"
                axes.text(x, y, text, ha="center", va="center", fontsize=8.5, color=colour)
            axes.set_title(title)
            axes.set_xticks(range(len(K_RATIOS)), K_RATIOS)
            axes.set_yticks(range(len(SIDES)), SIDES)
        figure.colorbar(image, ax=row, label=_NAMES[metric], pad=0.01)
    figure.supxlabel("k / side")
    figure.supylabel("side")
    figure.suptitle("Figure 5: mean ± standard deviation, with the published mean in brackets")
    return figure


def figure_6(results: Results) -> Figure:
    """Three metrics against the side, and against k."""
    figure = Figure(figsize=(9, 9.5), layout="constrained")
    for (by_side, by_k), (metric, name) in zip(figure.subplots(3, 2), _NAMES.items(), strict=True):
        cells = by_cell(results, metric)
        for number, (pairing, label) in enumerate(PAIRINGS.items()):
            means = {side: [cells[*pairing, side, k].mean() for k in _ks(side)] for side in SIDES}
            _draw_line(by_side, number, SIDES, np.mean(list(means.values()), 1), label)
            _draw_line(by_k, number, _ks(17), means[17], label)
        by_side.set(xlabel="side (mean over the four k)", ylabel=name)
        by_k.set(xlabel="k (17 × 17)", ylabel=name)
    figure.legend(*by_k.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle("Figure 6")
    return figure


def figure_7(results: Results) -> Figure:
    """Run times of storage and of retrieval."""
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    storage, retrieval = figure.subplots(1, 2)
    methods = {("bases", "impr"): "BaseS", ("robusts", "impr"): "RobustS"}
    for axes, metric, lines in (
        (storage, "storage_seconds", methods),
        (retrieval, "seconds", PAIRINGS),
    ):
        cells = by_cell(results, metric)
        for number, (pairing, label) in enumerate(lines.items()):
            times = [np.mean([cells[*pairing, side, k] for k in _ks(side)]) for side in SIDES]
            _draw_line(axes, number, SIDES, 1000 * np.array(times), label)
        axes.set(xlabel="side (mean over the four k)", ylabel="ms a yard", ylim=(0, None))
        axes.legend()
    storage.set_title("drawing and storing a yard")
    retrieval.set_title("the policy's decisions")
    figure.suptitle("Figure 7")
    return figure


def figure_8(rates: SuccessRates) -> Figure:
    """Algorithm 1's success rate, without and with load skipping."""
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, (side, by_k) in zip(figure.subplots(1, 2), rates.items(), strict=True):
        for number, label in enumerate(("without load skipping", "with load skipping")):
            _draw_line(
                axes, number, list(by_k), [100 * pair[number] for pair in by_k.values()], label
            )
        axes.axvline((side - 3) / 2, color="0.3", linestyle="--", label="2k + 3 = side")
        axes.set(title=f"{side} × {side}", xlabel="k", ylabel="success rate (%)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle("Figure 8")
    return figure


def draw_figures(results: Results, rates: SuccessRates) -> list[Figure]:
    """Draw Figures 5 to 8, in order."""
    return [figure_5(results), figure_6(results), figure_7(results), figure_8(rates)]
