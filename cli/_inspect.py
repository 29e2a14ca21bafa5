"""`rstormr inspect`."""

from pathlib import Path
from typing import Any

import click

from . import _options as options
from ._console import say
from ._history import history_options, read_history, take_history


def _flags() -> list[click.Option]:
    """Only the settings that can be the user's own are given. The rows say the others."""
    from rstormr_env._envs import every_setting

    own = [name for name, one in every_setting().items() if one.functions or one.read]
    return [flag for flag in options.yard_flags(several=own) if flag.name in (*own, "lookahead")]


def _logs(log: Path, hints: Any, rows: list[dict[str, Any]], settings: Any) -> dict[str, Any]:
    """For each setting that takes a log, give the whole of it or its parts, as the rows had."""
    parts = [whole := read_history(log, hints, set(), settings.needs_arrivals)]
    if all(row[settings.log_setting] != whole.__name__ for row in rows):
        parts = whole.split(1 if settings.needs_arrivals else max(row["loads"] for row in rows))
    return {name: parts for name in (settings.log_setting, settings.forecast_setting) if name}


def _as_in_rows(text: str, rows: list[dict[str, Any]]) -> str:
    """Rows call a storage function by its own name, without its module's."""
    name = text.partition(":")[2]
    is_storage = any(row.get("storage") == name for row in rows)
    return f"{name}={text}" if is_storage and all(row["policy"] != text for row in rows) else text


def _policy_of(
    row: dict[str, Any], rows: list[dict[str, Any]], runs: dict[str, list[str]], network: Any
) -> Any:
    from rstormr_eval._benchmarking import run_of
    from rstormr_eval._playing import find_policy
    from rstormr_eval._reports import grouped, trained
    from rstormr_eval._tasks import LINEUPS, task_of_row

    name, task = row["policy"], task_of_row(row)
    if name not in (*runs, *LINEUPS[task].scripted, *LINEUPS[task].agents):
        raise ValueError(f"the reference is {name!r}; give that, or another, as --reference")
    texts = runs.get(name, [name])
    has_runs = trained(grouped(rows, [])[row["case"]], name) == name
    text = run_of(row, name, texts) if has_runs else texts[0]
    try:
        return find_policy(text, task, network, "wrapper" in row)
    except ValueError as error:
        raise ValueError(f"{error}" + f". Or give it as {name}=..." * (text == name)) from error


@click.command(
    cls=options.Verb,
    more=_flags,
    epilog="Example: rstormr inspect results/flow-v1-1 --policy runs/first --html page.html",
)
@click.argument("results", type=click.Path(exists=True, path_type=Path))
@click.option("--policy", required=True, help="A policy or a storage method of the results.")
@options.html(required=True)
@click.option("--reference", help="What to set it against. [default: the results' reference]")
@click.option("--case", help="Look only in this case, as tables name it.")
@click.option("--instance", type=click.IntRange(0), help="Look only at this instance.")
@options.network
@options.wrapper
@history_options
@options.overwrite
def inspect(
    results: Path,
    policy: str,
    html: Path,
    reference: str | None,
    case: str | None,
    instance: int | None,
    network: Any,
    wrapper: Any,
    overwrite: bool,
    **yard: Any,
) -> None:
    """Show the episode of a benchmark in which a policy did worst, beside the reference's.

    RESULTS is the benchmark's folder. Give any policy, wrapper, log or layout of your own again, as
    you did to `benchmark`, since nothing is imported by a name that a file holds.
    """
    from rstormr_env._envs import TASKS
    from rstormr_env._page import Page
    from rstormr_env._support import refuse_existing
    from rstormr_eval._benchmarking import is_only_published, load_results, play_again
    from rstormr_eval._reports import worst_pair
    from rstormr_eval._tasks import task_of_row

    if not overwrite:
        refuse_existing(html)
    found, (log, hints) = load_results(results), take_history(yard)
    texts = [_as_in_rows(text, found.episodes) for text in (policy, reference) if text]
    named = [options.named_runs(text) or (text, [text]) for text in texts]
    against = named[1][0] if reference else found.reference
    if is_only_published(policy, found.episodes):
        raise ValueError(f"{policy} has only published rows, so its episodes can't be played again")
    if is_only_published(reference or against, found.episodes):
        say(f"note: {against} has only published rows, so the task's own reference is shown")
        against = reference = None
    row, rival = worst_pair(found.episodes, against, named[0][0], case, instance)
    task, column = task_of_row(row), "policy" if row["policy"] != rival["policy"] else "storage"
    if reference and rival[column] != against:
        kind = column.replace("storage", "storage method")
        raise ValueError(f"{row[column]} is a {kind}, so its reference must be one; got {against}")
    if column == "storage":  # a bare name is ours, or is among those of --storage
        own = (text for text in texts if "=" in text or Path(text).exists())
        yard["storage"] = (*own, *yard["storage"])
    given = options.yard_choices(yard, task, network)
    given |= _logs(log, hints, found.episodes, TASKS[task].settings) if log else {}
    shown = []
    for one in row, rival:
        title = one[column] + f", run {one.get('run')}" * ("run" in one)
        player = _policy_of(one, found.episodes, dict(named), network)
        shown.append(play_again(found, one, title, player, given, wrapper))
    where = f"instance {row['instance']} of {row['case']} in {found.suite}"
    wins = row["cost"] < rival["cost"]
    verb = "is set" if instance is not None else "gained least" if wins else "did worst"
    about = (
        f"On {where}, {shown[0].name} {verb} against {shown[1].name}: "
        f"it cost {row['cost']:g} against {rival['cost']:g}."
    )
    Page(shown, about).save(html, overwrite=True)
    click.echo(about)
