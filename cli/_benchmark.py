"""`rstormr benchmark`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from . import _options as options
from ._history import LogFile, history_options, take_history

_STYLES = click.Choice(["text", "markdown", "latex"])


def _on_log(suite: Any, methods: list[str], log: LogFile, validation: bool) -> dict[str, list[Any]]:
    """Give the cases' arguments. The log is not split if nothing can have learnt from it."""
    from rstormr_env._envs import TASKS
    from rstormr_eval._tasks import LINEUPS

    settings, lineup = TASKS[suite.task].settings, LINEUPS[suite.task]
    ours = set(methods) <= {*lineup.scripted, *lineup.agents}
    if ours and not (settings.forecast_setting or validation):
        return {settings.log_setting: [log.read(settings.log_use)]}
    earlier, later = log.split(settings.log_use, {case.loads for case in suite.cases})
    forecast = {settings.forecast_setting: [earlier]} if settings.forecast_setting else {}
    return forecast | {settings.log_setting: [later]}


def _suite(
    name: str | None, task: str | None, flags: dict[str, Any], network: Any
) -> tuple[Any, Any]:
    """The named suite or one of the flags' size, and what the other flags change in its cases."""
    from rstormr_env._envs import TASKS
    from rstormr_eval import Suite
    from rstormr_eval._tasks import ABOUT_STORAGE, LINEUPS, find_suite

    sizing = dict.fromkeys(key for one in TASKS.values() for key in one.settings.size_settings)
    shape = options.given({key: flags.pop(key) for key in sizing})
    if shape and name:
        raise click.UsageError(f"--suite fixes the yards, so it can't go with --{min(shape)}")
    suite = find_suite(name or "quick")
    if name and task not in (None, suite.task):
        raise click.UsageError(f"the suite {name!r} is of the task {suite.task!r}, not {task!r}")
    if shape or task not in (None, suite.task):
        size = options.yard_choices(shape, task := task or suite.task)
        suite = Suite("custom-v1", LINEUPS[task].cases(task, size))
    if flags["storage"] and suite.name in ABOUT_STORAGE:
        flags["storage"] = tuple(dict.fromkeys(["robusts", *flags["storage"]]))
    return suite, options.yard_choices(flags, suite.task, network)


def _policies(given: Iterable[str], task: str, network: Any, wrapped: bool) -> dict[str, Any]:
    from rstormr_eval._playing import find_policy

    policies: dict[str, Any] = {}
    for text in given:
        name, runs = options.named_runs(text) or (text, None)
        if name in policies:
            raise click.UsageError(
                f"policies need distinct names, and {name!r} is given twice; the runs of one "
                "method are given as --policy NAME=A,B,C"
            )
        found = [find_policy(one, task, network, wrapped) for one in runs or [text]]
        policies[name] = found if found[1:] else found[0]
    return policies


def _flags() -> list[click.Option]:
    from rstormr_env._envs import every_setting
    from rstormr_eval import SUITES

    files = [name for name, one in every_setting().items() if one.read]
    names = ", ".join(name.removesuffix("-v1") for name in SUITES)
    several = "Repeat it for several. NAME=A gives it a name. "
    several += "NAME=A,B,C gives the training runs of one method. "
    return [
        options.policy_flag(lambda lineup: lineup.rivals, several, multiple=True),
        click.Option(["--suite"], help=f"{names}. [default: quick]"),
        options.task_flag(),
        *options.yard_flags(several=["storage", *files]),
    ]


@click.command(
    cls=options.Verb,
    more=_flags,
    epilog="Example: rstormr benchmark --suite paper --policy ppo --policy mypkg:agent",
)
@options.network
@click.option(
    "--episodes",
    type=int,
    help="For each case. [default: the suite's; in flow and on layouts, --history is played "
    "straight through]",
)
@click.option(
    "--reference",
    help="One more policy to take paired differences against, or the name of one of --policy or "
    "--storage. Ours are read from the published results as far as they can be.",
)
@click.option("--batch", type=int, help="Give your policies up to this many yards at once.")
@options.wrapper
@click.option(
    "--validation", is_flag=True, help="Play other instances of the cases, to choose a model on."
)
@history_options("--sheet")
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
    reference: str | None,
    validation: bool,
    out: Path | None,
    style: str,
    quiet: bool,
    **others: Any,
) -> None:
    """Compare policies with the task's references, such as ImpR, on the same instances.

    The folder gets every episode as CSV and JSON, the table as Markdown and LaTeX, and a plot.
    """
    import rstormr_eval
    from rstormr_eval._tasks import LINEUPS

    log = take_history(others)
    yard = {flag.name: others.pop(flag.name) for flag in options.yard_flags() if flag.name}
    chosen, choices = _suite(suite, task, yard, network)
    if log.path:
        methods = [*filter(None, [*policy, reference, *yard["storage"]])]
        choices |= _on_log(chosen, methods, log, validation)
        if "traffic" in choices and suite:  # its `loads` were chosen for other traffic
            choices |= {name: [None] for name in ("loads", "fill")}
        if "traffic" in choices and others["episodes"] is None:
            others["episodes"] = "whole"
            if "horizon" in choices:
                raise click.UsageError("a log is played whole, so --horizon needs --episodes")
    chosen = chosen.varied(**choices)
    chosen = chosen.for_validation() if validation else chosen
    if out is None and not others["resume"]:
        out = options.new_folder(chosen.name)
    policy = policy or (() if reference else LINEUPS[chosen.task].rivals)
    if reference and reference not in (*policy, *yard["storage"]):
        is_folder = reference not in LINEUPS[chosen.task].agents and Path(reference).exists()
        policy += (reference,) * bool(options.named_runs(reference) or (network and is_folder))
    policies = _policies(policy, chosen.task, network, others["wrapper"] is not None)
    others["reference"] = reference and (options.named_runs(reference) or [reference])[0]
    try:
        results = rstormr_eval.benchmark(policies, chosen, out=out, progress=not quiet, **others)
    except KeyboardInterrupt:
        click.echo(f"Finished episodes are kept; add --out {out} --resume to go on.", err=True)
        raise
    click.echo(results.table(style), nl=False)
    click.echo(f"Saved in {out}", err=True)
