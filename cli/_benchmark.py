"""`rstormr benchmark`."""

from pathlib import Path
from typing import Any

import click

from . import _options as options
from ._history import history_options, split_log, take_history

_STYLES = click.Choice(["text", "markdown", "latex"])
_ABOUT_STORAGE = ("storage-v1", "real-v1")  # there, RobustS always plays too


def _suite(
    name: str | None, storage: tuple[str, ...], yard: dict[str, Any], log: Path | None, hints: Any
) -> Any:
    from rstormr_eval import Case, Suite
    from rstormr_eval._benchmarking import find_suite

    lookahead = yard.pop("lookahead")
    shape = {key: yard.pop(key) for key in ("rows", "cols", "k", "loads") if key in yard}
    if shape and name:
        raise click.UsageError(f"--suite fixes the yards, so it can't go with --{min(shape)}")
    suite = Suite("custom-v1", [Case(**shape)]) if shape else find_suite(name or "quick")
    if log:
        most = max(case.loads or 0 for case in suite.cases)
        yard["forecast"], yard["perturbation"] = split_log(log, hints, most)
    choices = {key: [value] for key, value in yard.items()}
    if storage and suite.name in _ABOUT_STORAGE:
        storage = tuple(dict.fromkeys(["robusts", *storage]))
    if methods := options.storage_methods(storage, lookahead):
        choices["storage"] = methods
    return suite.varied(**choices)


@click.command(epilog="Example: rstormr benchmark --suite paper --policy ppo --policy mypkg:agent")
@click.option("--policy", multiple=True, help=f"{options.POLICIES}. Repeat it. [default: baser]")
@click.option("--suite", help="quick (default), paper, transfer, storage or real.")
@click.option("--episodes", type=int, help="For each case. [default: the suite's]")
@options.shape
@options.bounds
@options.mix("--storage", click.STRING, f"{options.STORAGE}.")
@options.lookahead
@options.requests_and_moves
@history_options
@click.option("--bound", is_flag=True, help="Add each policy's gap to the hindsight bound.")
@click.option("--bound-seconds", default=10.0, show_default=True, help="For each bound.")
@click.option("--jobs", default=1, show_default=True, help="Local processes.")
@click.option("--ray", metavar="ADDRESS", help="Send the work to this Ray cluster instead.")
@click.option("--out", type=options.FOLDER, help="[default: a new folder in results/]")
@click.option("--resume", is_flag=True, help="Keep the episodes in --out, and play the rest.")
@options.overwrite
@options.quiet
@click.option("--format", "style", type=_STYLES, default="text", help="Of the printed table.")
def benchmark(
    policy: tuple[str, ...],
    suite: str | None,
    storage: tuple[str, ...],
    out: Path | None,
    style: str,
    quiet: bool,
    **others: Any,
) -> None:
    """Compare policies with ImpR and ImpRPlus on the same instances.

    The folder gets every episode as CSV and JSON, the table as Markdown and LaTeX, and a plot.
    """
    import rstormr_eval

    log, hints = take_history(others)
    names = ("rows", "cols", "k", "loads", "perturbation", "forecast", "moves")
    yard = options.env_arguments({key: others.pop(key) for key in names})
    chosen = _suite(suite, storage, yard | {"lookahead": others.pop("lookahead")}, log, hints)
    if out is None and not others["resume"]:
        out = options.new_folder(chosen.name)
    try:
        results = rstormr_eval.benchmark(
            policy or ["baser"], chosen, out=out, progress=not quiet, **others
        )
    except KeyboardInterrupt:
        click.echo(f"Finished episodes are kept; add --out {out} --resume to go on.", err=True)
        raise
    click.echo(results.table(style), nl=False)
    click.echo(f"Saved in {out}", err=True)
