"""`rstormr reproduce`."""

from pathlib import Path
from typing import Any

import click

from rstormr_env._support import refuse_existing, save_figure, write_atomically
from rstormr_eval import benchmark
from rstormr_eval._paper import comparison_table, draw_figures, success_rates, success_table

from . import _options as options


@click.command(cls=options.Verb, epilog="Example: rstormr reproduce --jobs 2 --out results/paper")
@options.results
@click.option("--episodes", default=200, show_default=True, help="For each cell of Figure 5.")
@click.option("--trials", type=click.IntRange(1), default=100, help="For each point of Figure 8.")
@options.jobs
@options.overwrite
@options.quiet
def reproduce(out: Path | None, trials: int, quiet: bool, **run: Any) -> None:
    """Rerun the paper's experiments, draw its Figures 5 to 8, and compare with its numbers."""

    out = out or options.new_folder("reproduce")
    pictures, report = [out / f"figure{n}.png" for n in (5, 6, 7, 8)], out / "comparison.txt"
    if not (run["overwrite"] or run["resume"]):
        refuse_existing(*pictures, report)
    results = benchmark(["baser"], "paper", out=out, progress=not quiet, **run)
    rates = success_rates(trials, progress=not quiet)
    for path, figure in zip(pictures, draw_figures(results, rates), strict=True):
        save_figure(path, figure)
    text = f"{success_table(rates)}\n{comparison_table(results)}"
    write_atomically(report, text)
    click.echo(text, nl=False)
    click.echo(f"Saved in {out}", err=True)
