"""Means with 95% intervals, over instances, a log's stretches and runs, and their text."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from rstormr_env._support import Array


class Estimate(NamedTuple):
    """A mean, and half the width of its 95% interval: NaN for a single episode or stretch."""

    mean: float
    margin: float


def _margin(values: Array) -> float:
    return stdtrit(len(values) - 1, 0.975) * (values.std(ddof=1) / np.sqrt(len(values)))


def estimate(values: Array) -> Estimate:
    """Estimate a mean with Student's t interval, given independent values on the last axis.

    Any axis before that is of one method's training runs, which all played the same instances.
    The mean's variance then has a part for each axis, as in a two-way analysis of variance. Each
    part gets its own t quantile (Banerjee, 1961), which keeps the coverage with only three runs.
    """
    count = values.shape[-1]
    if count < 2:
        return Estimate(float(values.mean()), np.nan)
    over_instances, over_runs, in_both = _margin(values.reshape(-1, count).mean(0)), 0.0, 0.0
    for axis, runs in enumerate(values.shape[:-1]):
        if runs > 1:
            table = np.moveaxis(values, axis, 0).reshape(runs, -1, count).mean(1)
            over_runs += _margin(table.mean(1)) ** 2
            residuals = table - table.mean(0) - table.mean(1, keepdims=True) + table.mean()
            variance = (residuals**2).sum() / ((runs - 1) * (count - 1))
            in_both += stdtrit(count - 1, 0.975) ** 2 * variance / table.size
    # Runs that agree by chance must not make it narrower than the instances alone would.
    beyond = max(0.0, over_runs - min(in_both, over_instances**2))
    return Estimate(float(values.mean()), float(np.hypot(over_instances, np.sqrt(beyond))))


def ratio(above: Array, below: Array) -> Estimate:
    """The ratio of two paired means, by the delta method."""
    if below.mean() == 0:
        return Estimate(np.nan, np.nan)
    value = above.mean() / below.mean()
    return Estimate(float(value), estimate((above - value * below) / below.mean()).margin)


def by_stretch(values: Array, stretches: Array, among: Array | None = None) -> Array:
    """Replace values from a log by one for each stretch, for `estimate` and `ratio` to take.

    These are the jackknife's pseudo-values. They keep the mean, and their spread shows how far it
    moves when a stretch is left out. `among` lists the stretches, if some have no value here.
    """
    inside = stretches == (np.unique(stretches) if among is None else among)[:, None]
    if inside.all(1).any():
        return np.array([values.mean()])
    without = ~inside @ values.astype(float) / (~inside).sum(1)
    return values.mean() + (len(inside) - 1) * (without.mean() - without)


def about_stretches(counts: Collection[int], whole: bool = False) -> str:
    """Say what intervals on a log are taken over, given how many stretches each one has."""
    enough = sorted({count for count in counts if count > 1})
    words = []
    if enough:
        span = " to ".join(map(str, dict.fromkeys([enough[0], enough[-1]])))
        words += [f"On a log, the interval is over {span} separate stretches of it."]
    if min(counts, default=2) < 2:
        advice = "Give" if whole else "Play more episodes, or give"
        words += [
            f"Where only one stretch of a log is played, there is no interval. {advice} a longer "
            "log: the part that is reported on needs 300 departures over two or more days, or 900 "
            "if nothing marks its days."
        ]
    return " ".join(words)


Line = dict[str, Any]


def shown(value: Estimate, signed: bool = False, unit: str = "") -> str:
    """Write an estimate to two significant digits of its margin, such as "8.91 ± 0.31".

    With no margin, the mean gets three significant digits.
    """
    if math.isnan(value.mean):
        return "n/a"
    size = round(value.margin, 9) if round(value.margin, 9) > 0 else abs(value.mean) / 10
    decimals = max(0, 1 - int(f"{size:.1e}".partition("e")[2])) if size else 0
    margin = "" if math.isnan(value.margin) else f" ± {value.margin:.{decimals}f}"
    return f"{value.mean:{'+' if signed else ''}z.{decimals}f}{margin}{unit}"


def key_of(name: str) -> str:
    """What follows `cost_vs_` in a line, for a reference of this name."""
    return name.replace("-", "_")
