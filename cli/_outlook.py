"""What to expect of a plan, in a planner's words."""

from typing import Any

import numpy as np
from tabulate import tabulate

from rstormr_env import Plan
from rstormr_env._heuristics import IMPR, simulate
from rstormr_env._rules import RouteFinder
from rstormr_env._support import Array
from rstormr_eval._playing import simulate_orders
from rstormr_eval._reports import about_stretches, shown

_ORDERS, _SECONDS = 1000, 10.0


def _blocked_as_planned(grid: Array) -> int:
    """How many loads have no way out at their turn, if no other load ever moves."""
    finder, blocked = RouteFinder(*grid.shape), 0
    finder.grid[grid.shape[1] :] = grid.ravel()
    for load in range(1, np.count_nonzero(grid) + 1):
        blocked += not finder.route(cell := finder.cell_of(load))
        finder.grid[cell] = 0
    return blocked


def _as_planned(grid: Array) -> str:
    order = np.arange(1, np.count_nonzero(grid) + 1, dtype=np.int16)
    if (moves := simulate(grid, order[None], IMPR)[0, 0]) < 0:
        return f"{_blocked_as_planned(grid)} blocked loads"
    return f"{moves or 'no'} extra move{'s' * int(moves != 1)}"


def outlook(plans: dict[str, Plan], k: int, seed: int, log: Any, progress: bool) -> str:
    """The first plan's extra moves, then a table of all. Requests follow the log, if any."""
    grids, (first, *_) = [plan.grid for plan in plans.values()], plans.values()
    simulation = simulate_orders(
        grids, k, _ORDERS, seed, log or "window", seconds=_SECONDS, progress=progress
    )
    (totals, stretches), rows = simulation, []
    for name, grid, own in zip(plans, grids, totals, strict=True):
        means = [shown(simulation.estimate(one)) for one in own[:2]]
        means = means if own.min() >= 0 else ["unknown"] * 2
        rows.append([name, means[0], _as_planned(grid), means[1]])
    how = f"up to {k} place{'s' * (k != 1)} out of order"
    how = "as they did in the later part of the log" if log else how
    lines = [f"Expect about {totals[0, 0].mean():.1f} extra moves, if loads leave {how}."]
    if totals[0].min() < 0:
        lines = ["No estimate: in a yard this deep, the I/O row may not hold the loads in the way."]
    lines += [f"If everything leaves as planned, expect {rows[0][2]}."]
    if first.k > 0:
        lines[-1] += f" That holds up to {first.k} place{'s' * (first.k > 1)} out of order."
    headers = ["storage", "extra moves", "if as planned", "moves past a parked load"]
    lines += ["", tabulate(rows, headers, disable_numparse=True, colalign=["left"] + ["right"] * 3)]
    lines += ["An extra move takes a load out of another's way, or back from the I/O row."]
    if any(own.min() >= 0 for own in totals):
        counts = [] if stretches is None else [len(set(stretches))]
        interval = "" if counts == [1] else ", ± a 95% interval"
        lines += [f"Means of {totals.shape[2]:,} simulated orders under ImpR{interval}."]
        lines += [about_stretches(counts)] * len(counts)
    return "\n".join(lines)
