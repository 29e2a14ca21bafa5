"""`rstormr benchmark`."""

from pathlib import Path
from typing import Any

import click

from . import _options as options
from ._history import history_options, read_history, split_log, take_history

_STYLES = click.Choice(["text", "markdown", "latex"])


def _on_log(suite: Any, policies: tuple[str, ...], log: Path, hints: Any) -> dict[str, Any]:
    """Give the cases' arguments. The log is used whole if nothing can have learnt from it."""
    from rstormr_env._envs import TASKS
    from rstormr_eval._tasks import LINEUPS

    settings, lineup = TASKS[suite.task].settings, LINEUPS[suite.task]
    if not settings.forecast_setting and set(policies) <= {*lineup.scripted, *lineup.agents}:
        whole = read_history(log, hints, settings.needs_arrivals)
        click.echo(
            "The whole log is reported on, since no policy here has learnt from it.", err=True
        )
        return {settings.log_setting: whole}
    most = max(case.loads for case in suite.cases)
    parts = split_log(log, hints, most, settings.needs_arrivals)
    names = settings.forecast_setting, settings.log_setting
    return {name: part for name, part in zip(names, parts, strict=True) if name}


def _suite(
    name: str | None, task: str | None, flags: dict[str, Any], network: Any
) -> tuple[Any, Any]:
    """The named suite or one of the flags' size, and what the other flags change in its cases."""
    from rstormr_env._envs import SIZE
    from rstormr_eval import Case, Suite
    from rstormr_eval._tasks import ABOUT_STORAGE, find_suite

    shape = options.given({key: flags.pop(key) for key in SIZE})
    if shape and name:
        raise click.UsageError(f"--suite fixes the yards, so it can't go with --{min(shape)}")
    suite = find_suite(name or "quick")
    if name and task not in (None, suite.task):
        raise click.UsageError(f"the suite {name!r} is of the task {suite.task!r}, not {task!r}")
    if shape or task not in (None, suite.task):
        suite = Suite("custom-v1", [Case(**shape, task=task or suite.task)])
    if flags["storage"] and suite.name in ABOUT_STORAGE:
        flags["storage"] = tuple(dict.fromkeys(["robusts", *flags["storage"]]))
    return suite, options.yard_choices(flags, suite.task, network)


def _flags() -> list[click.Option]:
    from rstormr_eval import SUITES

    names = ", ".join(name.removesuffix("-v1") for name in SUITES)
    return [
        options.policy_flag(lambda lineup: lineup.rivals, "Repeat it for several. ", multiple=True),
        click.Option(["--suite"], help=f"{names}. [default: quick]"),
        options.task_flag(),
        *options.yard_flags(several=["storage"]),
    ]


@click.command(
    cls=options.Verb,
    more=_flags,
    epilog="Example: rstormr benchmark --suite paper --policy ppo --policy mypkg:agent",
)
@options.network
@click.option("--episodes", type=int, help="For each case. [default: the suite's]")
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
    network: Any,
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
    from rstormr_eval._playing import find_policy
    from rstormr_eval._tasks import LINEUPS

    log, hints = take_history(others)
    yard = {flag.name: others.pop(flag.name) for flag in options.yard_flags() if flag.name}
    chosen, choices = _suite(suite, task, yard, network)
    if log:
        choices |= {name: [one] for name, one in _on_log(chosen, policy, log, hints).items()}
    chosen = chosen.varied(**choices)
    if out is None and not others["resume"]:
        out = options.new_folder(chosen.name)
    policies: Any = policy or LINEUPS[chosen.task].rivals
    if network:
        policies = {name: find_policy(name, chosen.task, network) for name in policies}
    try:
        results = rstormr_eval.benchmark(policies, chosen, out=out, progress=not quiet, **others)
    except KeyboardInterrupt:
        click.echo(f"Finished episodes are kept; add --out {out} --resume to go on.", err=True)
        raise
    click.echo(results.table(style), nl=False)
    click.echo(f"Saved in {out}", err=True)
