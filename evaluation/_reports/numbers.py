"""Estimates as text. `short` gives large numbers fewer digits, for a terminal."""

import math
from typing import Any

from .statistics import Estimate

Line = dict[str, Any]


def shown(value: Estimate, layout: str = ".2f", short: bool = False) -> str:
    """Write an estimate, such as "8.91 ± 0.31"."""
    if math.isnan(value.mean):
        return "n/a"
    if short and abs(value.mean) >= 100:
        layout = layout.replace("2", "1" if abs(value.mean) < 1000 else "0")
    margin = "" if math.isnan(value.margin) else f" ± {value.margin:{layout.lstrip('+')}}"
    return f"{value.mean:{layout}}{margin}"


def with_decimals(summary: list[Line]) -> list[Line]:
    """Give each line the format of its figures. A case with a cost below 0.1 gets 3 decimals."""
    small = {line["case"] for line in summary if 0 < line["cost"].mean < 0.1}
    return [line | {"decimals": ".3f" if line["case"] in small else ".2f"} for line in summary]


def change(
    difference: Estimate, percent: Estimate, short: bool = False, layout: str = ".2f"
) -> str:
    """Write a paired difference, such as "-0.48 ± 0.14 (-5.4%)"."""
    digits = int(not short or abs(percent.mean) < 100)
    suffix = "" if math.isnan(percent.mean) else f" ({percent.mean:+.{digits}f}%)"
    return shown(difference, f"+{layout}", short) + suffix


def key_of(name: str) -> str:
    """What follows `cost_vs_` in a line, for a reference of this name."""
    return name.replace("-", "_")


def against(line: Line, name: str, short: bool = False) -> str:
    """Write a line's difference in cost from a reference, if it has one and is not that itself."""
    if line["policy"] == name != "robusts" or f"cost_vs_{key_of(name)}" not in line:
        return ""
    difference, percent = (line[f"{part}_vs_{key_of(name)}"] for part in ("cost", "percent"))
    return change(difference, percent, short, line["decimals"])
