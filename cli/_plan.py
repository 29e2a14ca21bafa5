"""`rstormr plan`, and what to expect of a plan, in a planner's words."""

import dataclasses
import io
import sys
from pathlib import Path
from typing import Any

import click
import numpy as np
from click.core import ParameterSource
from tabulate import tabulate

from rstormr_env import History, Plan, store
from rstormr_env._arranging import StorageMethod
from rstormr_env._envs import Arguments
from rstormr_env._records import RouteFinder
from rstormr_env._requests import account_of, check_unseen
from rstormr_env._rules import IMPR, simulate
from rstormr_env._support import Array, csv_text, refuse_existing, write_atomically
from rstormr_env._tables import Hints
from rstormr_env._viewer import Scene, draw
from rstormr_eval._bounds import simulate_orders
from rstormr_eval._statistics import about_stretches, shown

from . import _options as options
from ._load_list import check_sheet_name, read_load_list, write_sheet

_ORDERS, _SECONDS = 1000, 10.0


def _blocked_as_planned(grid: Array) -> int:
    """How many loads have no way out at their turn, if no other load ever moves."""
    finder, blocked = RouteFinder(grid.shape), 0
    finder.grid[grid.shape[1] :] = grid.ravel()
    for load in range(1, np.count_nonzero(grid) + 1):
        blocked += not finder.route(cell := int(np.argmax(finder.grid == load)))
        finder.grid[cell] = 0
    return blocked


def _as_planned(grid: Array) -> str:
    order = np.arange(1, np.count_nonzero(grid) + 1, dtype=np.int16)
    if (moves := simulate(grid, order[None], IMPR)[0, 0]) < 0:
        return f"{_blocked_as_planned(grid)} blocked loads"
    return f"{moves or 'no'} extra move{'s' * int(moves != 1)}"


def _outlook(plans: dict[str, Plan], k: int, seed: int, log: History | None, progress: bool) -> str:
    """The first plan's extra moves, then a table of all. Requests follow the log, if any."""
    grids, (first, *_) = [plan.grid for plan in plans.values()], plans.values()
    simulation = simulate_orders(
        grids, k, _ORDERS, seed, log or "window", seconds=_SECONDS, progress=progress
    )
    (totals, stretches), rows = simulation, []
    for name, grid, costs in zip(plans, grids, totals, strict=True):
        means = [shown(simulation.estimate(total)) for total in costs[:2]]
        means = means if costs.min() >= 0 else ["unknown"] * 2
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
    if any(costs.min() >= 0 for costs in totals):
        counts = [] if stretches is None else [len(set(stretches))]
        interval = "" if counts == [1] else ", ± a 95% interval"
        lines += [f"Means of {totals.shape[2]:,} simulated orders under ImpR{interval}."]
        lines += [about_stretches(counts)] if counts else []
    return "\n".join(lines)


def _store(arrivals: list[int], storage: StorageMethod, yard: Arguments) -> Plan:

    rows, cols = yard["rows"], yard["cols"]
    if storage == "fitted" and len(arrivals) <= cols * cols < rows * cols:  # it takes no deep yard
        front = store(arrivals, method=storage, **yard | {"rows": cols})
        return dataclasses.replace(front, grid=np.pad(front.grid, ((0, rows - cols), (0, 0))))
    return store(arrivals, method=storage, **yard)


def _print(table: list[list]) -> None:

    text = csv_text(table)
    try:
        text.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        if not sys.stdout.isatty():  # a file must get every name whole
            click.echo(text.encode("utf-8-sig"), nl=False)
            return
        click.echo("rstormr: note: this console can't show every name; use --out", err=True)
    click.echo(text, nl=False)


def _draw(path: Path, plan: Plan, names: list[str], k: int) -> None:

    grid, picture = np.pad(plan.grid, ((1, 0), (0, 0))), io.BytesIO()
    note = "Row 1 is on the open side"
    title = f"{len(names)} loads"
    draw(Scene(grid, k, {}, names=names, title=title, note=note)).save(picture, "PNG")
    write_atomically(path, picture.getvalue())


@click.command(
    cls=options.Verb,
    epilog="Example: rstormr plan examples/loads.csv --rows 5 --cols 6 --k 4 --out plan.csv",
)
@click.argument("loads", type=options.INPUT_FILE)
@click.option("--rows", type=click.IntRange(1, 64), required=True, help="Storage rows.")
@click.option("--cols", type=click.IntRange(3, 64), required=True, help="Columns.")
@click.option(
    "--k", type=click.IntRange(0), help="How far out of order loads leave. [default: cols]"
)
@click.option("--out", type=options.FILE, help="The plan, as .csv or .xlsx. [default: print it]")
@click.option(
    "--storage",
    default="annealed",
    help="A storage method or policy, as for `rstormr run`. "
    "[default: annealed; with --history, fitted]",
)
@options.lookahead
@options.network
@click.option("--effort", default=1.0, show_default=True, help="Of annealed and fitted.")
@click.option("--time-limit", default=60.0, show_default=True, help="Of exact, in seconds.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the search and the estimate.")
@click.option("--columns", help="The list's own headers, as in load=Ref,arrival=In,departure=Out.")
@click.option(
    "--sheet", help="Of the list's workbook. [default: the first visible one with the headers]"
)
@options.history_options()
@click.option("--draw", type=options.FILE, help="Draw the yard in this PNG file.")
@options.overwrite
@options.quiet
def plan(
    loads: Path,
    out: Path | None,
    storage: str,
    columns: str | None,
    sheet: str | None,
    draw: Path | None,
    overwrite: bool,
    quiet: bool,
    **yard: Any,
) -> None:
    """Choose a cell for each load of a CSV or .xlsx list with columns load, arrival and departure.

    Arrivals and departures are positions, or dates and times.
    """

    log = options.take_history(yard)
    written = [path.resolve() for path in (out, draw) if path]
    if len(set(written) - {path.resolve() for path in (loads, log.path) if path}) < len(written):
        raise click.UsageError("the files that are read, --out and --draw must be different files")
    options.check_ending("--draw", draw, ".png")
    check_sheet_name(out)
    if not overwrite:
        refuse_existing(out, draw)
    k = yard["k"] = yard["cols"] if yard["k"] is None else yard["k"]
    hints = Hints(log.reading["date_order"], log.reading["encoding"], columns, sheet)
    names, arrivals, account = read_load_list(loads, yard["rows"] * yard["cols"], hints)
    click.echo(account, err=True)
    later = None
    if log.path:
        yard["forecast"], later = log.split("orders", {len(names)})
        click.echo(account_of(later, "orders"), err=True)
        if click.get_current_context().get_parameter_source("storage") is ParameterSource.DEFAULT:
            storage = "fitted"
    ways = dict.fromkeys([storage, "robusts", "bases"])
    methods = options.storage_methods(ways, yard.pop("lookahead"), yard.pop("network"))
    check_unseen(storage, methods[0], later, "orders")
    plans = {way: _store(arrivals, method, yard) for way, method in zip(ways, methods, strict=True)}
    chosen = plans[storage]
    cell_of = {load: (row + 1, col + 1) for (row, col), load in np.ndenumerate(chosen.grid)}
    table = [["load", "row", "column"], *([names[load - 1], *cell_of[load]] for load in arrivals)]
    if out:
        write_sheet(out, table)
    else:
        _print(table)
    if draw:
        _draw(draw, chosen, names, k)

    click.echo(_outlook(plans, k, yard["seed"], later, not quiet), err=out is None)
    if storage == "exact":
        verdict = f"is the best up to k = {k}" if chosen.proved else "is the best found in time"
        click.echo(f"k = {chosen.k} {verdict}.", err=out is None)
