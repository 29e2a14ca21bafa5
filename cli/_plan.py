"""`rstormr plan`."""

import io
from pathlib import Path
from typing import Any

import click

from . import _options as options

_ORDERS = 1000


def _comparison(plans: dict[str, Any], k: int, seed: int) -> str:
    from tabulate import tabulate

    from rstormr_eval._playing import forecast
    from rstormr_eval._reports import shown

    rows = [[name, plan.k if plan.k >= 0 else "none"] for name, plan in plans.items()]
    depth, cols = next(iter(plans.values())).grid.shape
    if any(plan.grid[cols:].any() for plan in plans.values()):
        why = f"No estimate of relocations: a yard deeper than it is wide ({depth} × {cols})"
        return f"{tabulate(rows, ['storage', 'robust to k'])}\n{why} can't be simulated."
    for row, plan in zip(rows, plans.values(), strict=True):
        row += map(shown, forecast(plan.grid[:cols], k, _ORDERS, seed))
    table = tabulate(rows, ["storage", "robust to k", "relocations", "I/O usage"], stralign="right")
    return f"{table}\nExpected under ImpR at k = {k}: means of {_ORDERS} orders ± 95% interval."


def _draw(path: Path, plan: Any, names: list[str], k: int) -> None:
    import numpy as np

    from rstormr_env._drawing import Scene, draw
    from rstormr_env._support import write_atomically

    grid, picture = np.pad(plan.grid, ((1, 0), (0, 0))), io.BytesIO()
    note = "Row 1 is at the bottom, and column 1 on the left"
    title = f"{len(names)} loads, planned for k = {k}"
    draw(Scene(grid, k, {}, names=names, title=title, note=note)).save(picture, "PNG")
    write_atomically(path, picture.getvalue())


@click.command(
    epilog="Example: rstormr plan examples/loads.csv --rows 5 --cols 6 --k 4 --out plan.csv"
)
@click.argument("loads", type=options.INPUT_FILE)
@click.option("--rows", type=click.IntRange(1, 64), required=True, help="Storage rows.")
@click.option("--cols", type=click.IntRange(3, 64), required=True, help="Columns.")
@click.option(
    "--k", type=click.IntRange(0), help="How far out of order loads leave. [default: cols]"
)
@click.option("--out", type=options.FILE, help="The plan, as .csv or .xlsx. [default: print it]")
@click.option("--storage", default="annealed", show_default=True, help=f"{options.STORAGE}.")
@click.option("--effort", default=1.0, show_default=True, help="Of annealed.")
@click.option("--time-limit", default=60.0, show_default=True, help="Of exact, in seconds.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the search and the estimate.")
@click.option("--day-first/--month-first", default=None, help="How to read 01/02/2027.")
@click.option("--encoding", help="Of a text file with no byte-order mark, such as cp1251.")
@click.option("--draw", type=options.FILE, help="Draw the yard in this PNG file.")
@options.overwrite
def plan(
    loads: Path,
    out: Path | None,
    storage: str,
    day_first: bool | None,
    encoding: str | None,
    draw: Path | None,
    overwrite: bool,
    **yard: Any,
) -> None:
    """Choose a cell for each load of a CSV or .xlsx list with columns load, arrival and departure.

    Arrivals and departures are positions, or dates and times.
    """
    import numpy as np

    from rstormr_env import store
    from rstormr_env._support import csv_text, refuse_existing

    from ._load_lists import read_load_list, write_sheet

    paths = [path.resolve() for path in (loads, out, draw) if path]
    if len(set(paths)) < len(paths):
        raise click.UsageError("the load list, --out and --draw must be different files")
    options.check_ending("--draw", draw, ".png")
    if not overwrite:
        refuse_existing(out, draw)
    k = yard["k"] = yard["cols"] if yard["k"] is None else yard["k"]
    names, arrivals, notes = read_load_list(loads, yard["rows"] * yard["cols"], day_first, encoding)
    for note in notes:
        click.echo(f"rstormr: note: {note}", err=True)
    methods = dict.fromkeys([storage, "robusts", "bases"])
    plans = {name: store(arrivals, method=options.storage_method(name), **yard) for name in methods}
    chosen = plans[storage]
    cell_of = {load: (row + 1, col + 1) for (row, col), load in np.ndenumerate(chosen.grid)}
    table = [["load", "row", "column"], *([names[load - 1], *cell_of[load]] for load in arrivals)]
    if out:
        write_sheet(out, table)
    else:
        click.echo(csv_text(table), nl=False)
    if draw:
        _draw(draw, chosen, names, k)
    click.echo(_comparison(plans, k, yard["seed"]), err=out is None)
    if storage == "exact":
        verdict = f"is the best up to k = {k}" if chosen.proved else "is the best found in time"
        click.echo(f"k = {chosen.k} {verdict}.", err=out is None)
