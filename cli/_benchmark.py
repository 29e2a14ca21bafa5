"""`rstormr benchmark`."""

import inspect
from pathlib import Path
from typing import Any

import click

from . import _options as options
from ._history import history_options, needs_arrivals, read_history, split_log, take_history

_STYLES = click.Choice(["text", "markdown", "latex"])
_WITH_NO_POLICY = {"retrieval": ("baser",), "flow": ("min-max", "fewest-blockers")}
_ABOUT_STORAGE = ("storage-v1", "real-v1")  # there, RobustS always plays too


def _on_log(
    task: str, policies: tuple[str, ...], log: Path, hints: Any, loads: int
) -> dict[str, Any]:
    """Give the cases' arguments. Traffic is used whole if nothing can have learnt from it."""
    from rstormr_eval._playing import LINEUPS

    if not needs_arrivals(task):
        return dict(zip(("forecast", "perturbation"), split_log(log, hints, loads), strict=True))
    if set(policies) <= {*LINEUPS[task].scripted, *LINEUPS[task].agents}:
        whole = read_history(log, hints, arrivals=True)
        click.echo(
            "The whole log is reported on, since no policy here has learnt from it.", err=True
        )
        return {"traffic": whole}
    return {"traffic": split_log(log, hints, loads, arrivals=True)[1]}


def _suite(
    name: str | None,
    task: str | None,
    flags: dict[str, Any],
    policies: tuple[str, ...],
    log: Path | None,
    hints: Any,
) -> Any:
    from rstormr_eval import Case, Suite
    from rstormr_eval._benchmarking import find_suite

    shape = options.given({key: flags.pop(key) for key in ("rows", "cols", "k", "loads")})
    if shape and name:
        raise click.UsageError(f"--suite fixes the yards, so it can't go with --{min(shape)}")
    suite = find_suite(name or "quick")
    if name and task not in (None, suite.task):
        raise click.UsageError(f"the suite {name!r} is of the task {suite.task!r}, not {task!r}")
    if shape or task not in (None, suite.task):
        suite = Suite("custom-v1", [Case(**shape, task=task or suite.task)])
    storage = flags.pop("storage")
    lookahead = flags.pop("lookahead") if storage else None
    yard = options.env_arguments(flags, suite.task)
    if log:
        most = max(case.loads or 0 for case in suite.cases)
        yard |= _on_log(suite.task, policies, log, hints, most)
    choices = {key: [value] for key, value in yard.items()}
    if storage and suite.name in _ABOUT_STORAGE:
        storage = tuple(dict.fromkeys(["robusts", *storage]))
    if methods := options.storage_methods(storage, lookahead):
        choices["storage"] = methods
    return suite.varied(**choices)


@click.command(epilog="Example: rstormr benchmark --suite paper --policy ppo --policy mypkg:agent")
@click.option(
    "--policy",
    multiple=True,
    help=f"{options.POLICIES}. Repeat it. [default: baser; flow: its rules]",
)
@click.option("--suite", help="quick (default), paper, transfer, storage, real, flow or flow-real.")
@options.task
@click.option("--episodes", type=int, help="For each case. [default: the suite's]")
@options.shape
@options.bounds
@options.mix("--storage", click.STRING, f"{options.STORAGE}.")
@options.lookahead
@options.requests_and_moves
@options.flow
@history_options
@click.option("--bound", is_flag=True, help="Add each policy's gap to the hindsight bound.")
@click.option("--bound-seconds", default=10.0, show_default=True, help="For each bound.")
@click.option("--jobs", default=1, show_default=True, help="Local processes.")
@click.option("--ray", metavar="ADDRESS", help="Send the work to this Ray cluster instead.")
@click.option(
    "--out", type=options.FOLDER, help="Where to save. [default: a new folder in results/]"
)
@click.option("--resume", is_flag=True, help="Keep the episodes in --out, and play the rest.")
@options.overwrite
@options.quiet
@click.option("--format", "style", type=_STYLES, default="text", help="Of the printed table.")
def benchmark(
    policy: tuple[str, ...],
    suite: str | None,
    task: str | None,
    out: Path | None,
    style: str,
    quiet: bool,
    **others: Any,
) -> None:
    """Compare policies with the task's references, such as ImpR, on the same instances.

    The folder gets every episode as CSV and JSON, the table as Markdown and LaTeX, and a plot.
    """
    import rstormr_eval
    from rstormr_eval import Case

    log, hints = take_history(others)
    yard = {name: others.pop(name) for name in inspect.signature(Case).parameters if name in others}
    chosen = _suite(suite, task, yard, policy, log, hints)
    if out is None and not others["resume"]:
        out = options.new_folder(chosen.name)
    policy = policy or _WITH_NO_POLICY.get(chosen.task, ())
    try:
        results = rstormr_eval.benchmark(policy, chosen, out=out, progress=not quiet, **others)
    except KeyboardInterrupt:
        click.echo(f"Finished episodes are kept; add --out {out} --resume to go on.", err=True)
        raise
    click.echo(results.table(style), nl=False)
    click.echo(f"Saved in {out}", err=True)
