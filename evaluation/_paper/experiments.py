"""The paper's experiments, and our numbers beside its own."""

import csv
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tabulate import tabulate

from rstormr_env._arranging import algorithm_1_succeeds
from rstormr_env._support import Array, ProgressReport

from .._benchmarking import Results
from .._cases import Case, Suite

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
        for one in (cells[cell] for cells in compared.values()):
            mark = "" if one.agrees else "OFF"
            rows[-1] += [f"{one.mean:.1f} ± {one.deviation:.1f}", f"{one.published:g}", mark]
    headers = ["", "side", "k", *(word for name in compared for word in (name, "paper", ""))]
    verdicts = [
        f"{sum(one.agrees for one in cells.values())} of {len(cells)} cells agree in {name}."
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
