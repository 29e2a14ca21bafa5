"""The paper's experiments and its Figures 5 to 8, with our numbers beside its own."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from tabulate import tabulate

from rstormr_env._arranging import algorithm_1_succeeds
from rstormr_env._support import Array, ProgressReport

from ._cases import Case, Suite
from ._results import Results
from ._tables import COLOURS, MARKERS
from ._tasks import K_RATIOS, SIDES

PUBLISHED_TRIALS = 50
PAIRINGS = {
    ("bases", "baser"): "BaseS + BaseR",
    ("robusts", "baser"): "RobustS + BaseR",
    ("bases", "impr"): "BaseS + ImpR",
    ("robusts", "impr"): "RobustS + ImpR",
}
Cell = tuple[str, str, int, int]  # storage, policy, side, k
SuccessRates = dict[int, dict[int, tuple[float, float]]]


class Comparison(NamedTuple):
    """One number of Figure 5."""

    published: float
    mean: float
    deviation: float

    @property
    def agrees(self) -> bool:
        """Within 15%, or 0.5, or three standard errors of a mean of the paper's 50 trials."""
        error = self.deviation / math.sqrt(PUBLISHED_TRIALS)
        return abs(self.mean - self.published) <= max(0.15 * self.published, 0.5, 3 * error)


def by_cell(results: Results, metric: str) -> dict[Cell, Array]:
    """One number of every episode, by cell."""
    cells: dict[Cell, list[float]] = {}
    for row in results.episodes:
        cell = row["storage"], row["policy"], row["cols"], row["k"]
        cells.setdefault(cell, []).append(row[metric])
    return {cell: np.array(values) for cell, values in cells.items()}


def compare(results: Results, metric: str) -> dict[Cell, Comparison]:
    """The cells of Figure 5 that the results have. figure5.csv holds the authors' means."""
    ours, comparisons = by_cell(results, metric), {}
    with Path(__file__).with_name("figure5.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            cell = row["storage"], row["policy"], int(row["side"]), int(row["k"])
            if cell in ours:
                spread = ours[cell].std(ddof=min(1, len(ours[cell]) - 1))
                comparisons[cell] = Comparison(float(row[metric]), ours[cell].mean(), spread)
    return comparisons


def comparison_table(results: Results) -> str:
    """Tabulate our means beside the published ones, and mark each cell that is off."""
    metrics = {"relocations": "relocations", "io_usage": "I/O usage"}
    compared = {name: compare(results, metric) for metric, name in metrics.items()}
    rows = []
    for cell in compared["relocations"]:
        rows.append([PAIRINGS[cell[:2]], *cell[2:]])
        for number in (cells[cell] for cells in compared.values()):
            mark = "" if number.agrees else "OFF"
            rows[-1] += [
                f"{number.mean:.1f} ± {number.deviation:.1f}",
                f"{number.published:g}",
                mark,
            ]
    headers = ["", "side", "k", *(word for name in compared for word in (name, "paper", ""))]
    verdicts = [
        f"{sum(number.agrees for number in cells.values())} of {len(cells)} cells agree in {name}."
        for name, cells in compared.items()
    ]
    table = tabulate(rows, headers, disable_numparse=True, stralign="right")
    return f"Figure 5: our mean ± deviation, and the paper's mean\n{table}\n{' '.join(verdicts)}\n"


def _success_rate(side: int, k: int, trials: int) -> tuple[float, float]:
    case = Case(side, side, k, storage="bases")
    suite = Suite("figure8-v1", [case])
    orders = [np.array(suite.instance(case, trial)["arrivals"]) for trial in range(trials)]
    plain, skipping = (
        float(np.mean([algorithm_1_succeeds(order, (side, side), k, skip) for order in orders]))
        for skip in (False, True)
    )
    return plain, skipping


def success_rates(trials: int, progress: bool) -> SuccessRates:
    """Figure 8. By side and k: how often Algorithm 1 succeeds, without and with load skipping."""
    rates: SuccessRates = {15: {}, 19: {}}
    points = [(side, k) for side in rates for k in range(1, side // 2 + 4)]
    with ProgressReport("figure 8", len(points), shown=progress) as report:
        for side, k in points:
            rates[side][k] = _success_rate(side, k, trials)
            report.advance()
    return rates


def success_table(rates: SuccessRates) -> str:
    """Tabulate the numbers of Figure 8."""
    rows = [
        [side, k, *(f"{rate:.0%}" for rate in pair)]
        for side, by_k in rates.items()
        for k, pair in by_k.items()
    ]
    table = tabulate(rows, ["side", "k", "without skipping", "with skipping"], stralign="right")
    return f"Figure 8: how often Algorithm 1 finds a k-robust arrangement\n{table}\n"


_NAMES = {
    "relocations": "relocations",
    "io_usage": "I/O usage",
    "distance_suboptimality": "distance suboptimality",
}


def _ks(side: int) -> list[int]:
    return [int(ratio * side) for ratio in K_RATIOS]


def _draw_line(axes: Axes, number: int, xs: Sequence, ys: ArrayLike, label: str) -> None:
    axes.plot(xs, ys, color=COLOURS[number], marker=MARKERS[number], label=label)
    axes.set_xticks(xs)
    axes.grid(color="0.92")


def figure_5(results: Results) -> Figure:
    """Heatmaps of relocations and I/O usage."""
    figure = Figure(figsize=(15, 7), layout="constrained")
    grid = figure.subplots(2, len(PAIRINGS), sharex=True, sharey=True)
    for row, metric in zip(grid, ("relocations", "io_usage"), strict=True):
        cells = compare(results, metric)
        top = max(number.mean for number in cells.values())
        for axes, (pairing, title) in zip(row, PAIRINGS.items(), strict=True):
            values = [[cells[*pairing, side, k] for k in _ks(side)] for side in SIDES]
            means = [[number.mean for number in line] for line in values]
            image = axes.imshow(means, "Blues", vmin=0, vmax=top, origin="lower", aspect="auto")
            for y, x in np.ndindex(len(SIDES), len(K_RATIOS)):
                number = values[y][x]
                text = f"{number.mean:.1f} ± {number.deviation:.1f}\n({number.published:g})"
                colour = "white" if number.mean > 0.55 * top else "black"
                text += "" if number.agrees else " OFF"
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
