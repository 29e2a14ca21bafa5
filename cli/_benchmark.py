"""`rstormr benchmark`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

import rstormr_eval
from rstormr_env._envs import TASKS, Arguments
from rstormr_eval import SUITES, Suite
from rstormr_eval._cases import CASE_SETTINGS, SETTINGS_BY_TASK
from rstormr_eval._policies import find_policy
from rstormr_eval._tasks import ABOUT_STORAGE, LINEUPS, find_suite

from . import _options as options

_STYLES = click.Choice(["text", "markdown", "latex"])


def _on_log(
    suite: Suite, methods: list[str], log: options.LogFile, validation: bool
) -> dict[str, list]:
    """Give the cases' arguments. The log is not split if nothing can have learnt from it."""
    config, are_ours = suite.cases[0]._config, set(methods) <= {*LINEUPS[suite.task].names}
    has_forecast = "forecast" in SETTINGS_BY_TASK[suite.task]
    if are_ours and not (has_forecast or validation):
        return {config.log_setting: [log.read(config.log_use)]}
    earlier, later = log.split(config.log_use, {case.loads for case in suite.cases})
    return {config.log_setting: [later]} | ({"forecast": [earlier]} if has_forecast else {})


def _suite(
    name: str | None, task: str | None, flags: Arguments, network: options.Networks
) -> tuple[Suite, dict[str, list]]:
    """The named suite or one of the flags' size, and what the other flags change in its cases."""

    sizing = dict.fromkeys(key for parts in TASKS.values() for key in parts.config.size_settings)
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


def _policies(
    given: Iterable[str], task: str, network: options.Networks, wrapped: bool
) -> Arguments:

    policies: Arguments = {}
    for text in given:
        name, runs = options.named_runs(text) or (text, None)
        if name in policies:
            raise click.UsageError(
                f"policies need distinct names, and {name!r} is given twice; the runs of one "
                "method are given as --policy NAME=A,B,C"
            )
        found = [find_policy(run, task, network, wrapped) for run in runs or [text]]
        policies[name] = found if found[1:] else found[0]
    return policies


_SEVERAL = "Repeat it for several. NAME=A gives it a name. "
_SEVERAL += "NAME=A,B,C gives the training runs of one method. "
_SUITES = ", ".join(name.removesuffix("-v1") for name in SUITES)
_FLAGS = [
    options.policy_flag(lambda lineup: lineup.rivals, _SEVERAL),
    click.Option(["--suite"], help=f"{_SUITES}. [default: quick]"),
    *options.yard_flags(several=["storage", "layout"]),
]


@click.command(
    cls=options.Verb,
    params=_FLAGS,
    epilog="Example: rstormr benchmark --suite paper --policy ppo --policy mypkg:agent",
)
@options.task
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
@options.history_options("--sheet")
@click.option("--bound", is_flag=True, help="Add each policy's gap to the hindsight bound.")
@click.option("--bound-seconds", default=10.0, show_default=True, help="For each bound.")
@options.jobs
@click.option("--ray", metavar="ADDRESS", help="Send the work to this Ray cluster instead.")
@options.results
@options.overwrite
@options.quiet
@click.option("--format", "style", type=_STYLES, default="text", help="Of the printed table.")
@click.option("--full", is_flag=True, help="Print every figure of every case.")
def benchmark(
    policy: tuple[str, ...],
    network: options.Networks,
    suite: str | None,
    task: str | None,
    reference: str | None,
    validation: bool,
    out: Path | None,
    style: str,
    full: bool,
    quiet: bool,
    **others: Any,
) -> None:
    """Compare policies with the task's references, such as ImpR, on the same instances.

    The folder gets every episode as CSV and JSON, the table as Markdown and LaTeX, and a plot.
    """

    log = options.take_history(others)
    yard = {name: others.pop(name) for name in CASE_SETTINGS}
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
        if options.named_runs(reference) or (network and is_folder):
            policy += (reference,)
    policies = _policies(policy, chosen.task, network, others["wrapper"] is not None)
    others["reference"] = reference and (options.named_runs(reference) or [reference])[0]
    try:
        results = rstormr_eval.benchmark(policies, chosen, out=out, progress=not quiet, **others)
    except KeyboardInterrupt:
        click.echo(f"Finished episodes are kept; add --out {out} --resume to go on.", err=True)
        raise
    click.echo(results.table(style, full=full), nl=False)
    click.echo(f"Saved in {out}", err=True)
