"""`rstormr inspect`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from . import _options as options
from ._console import say
from ._history import LogFile, history_options, take_history


def _flags() -> list[click.Option]:
    """Only the settings that can be the user's own are given. The rows say the others."""
    from rstormr_env._envs import every_setting

    own = [name for name, one in every_setting().items() if one.functions or one.read]
    return [flag for flag in options.yard_flags(several=own) if flag.name in (*own, "lookahead")]


def _logs(log: LogFile, rows: list[dict[str, Any]], settings: Any) -> dict[str, Any]:
    """For each setting that takes a log, give the whole of it or its parts, as the rows had."""
    parts: Sequence[Any] = [whole := log.read(settings.log_use)]
    if all(row[settings.log_setting] != whole.__name__ for row in rows):
        parts = log.split(settings.log_use, {row["loads"] for row in rows})
    return {name: parts for name in (settings.log_setting, settings.forecast_setting) if name}


def _spelled_as(path: str, names: list[Any]) -> str:
    """Give the name that is another spelling of this path, if there is one."""
    same = (
        name
        for name in dict.fromkeys(names)
        if name and Path(name).resolve() == Path(path).resolve()
    )
    return next(same, path)


def _as_in_rows(text: str, rows: list[dict[str, Any]]) -> str:
    """Rows call a storage function by its name without its module's, and a path as it was given."""
    text = _spelled_as(text, [row.get(column) for row in rows for column in ("policy", "storage")])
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


def _about(suite: str, rows: list[dict[str, Any]], names: list[str], was_chosen: bool) -> str:
    (row, rival), where = rows, f"instance {rows[0]['instance']} of {rows[0]['case']} in {suite}"
    if "period" in row:
        costs = [f"{name} cost {one['cost']:g}" for name, one in zip(names, rows, strict=False)]
        return f"On {where}, from {row['period']}, {' and '.join(costs)}."
    verb = (
        "is set" if was_chosen else "gained least" if row["cost"] < rival["cost"] else "did worst"
    )
    return (
        f"On {where}, {names[0]} {verb} against {names[1]}: "
        f"it cost {row['cost']:g} against {rival['cost']:g}."
    )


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
@history_options("--sheet")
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

    On a log that was played whole, that is its costliest stretch.

    RESULTS is the benchmark's folder. Give any policy, wrapper, log or layout of your own again, as
    you did to `benchmark`, since nothing is imported by a name that a file holds.
    """
    from rstormr_env._envs import TASKS
    from rstormr_env._page import Page
    from rstormr_env._support import refuse_existing
    from rstormr_eval._benchmarking import (
        is_only_published,
        load_results,
        naming_corrections,
        play_again,
    )
    from rstormr_eval._reports import worst_pair
    from rstormr_eval._tasks import task_of_row

    if not overwrite:
        refuse_existing(html)
    found, log = load_results(results), take_history(yard)
    texts = [_as_in_rows(text, found.episodes) for text in (policy, reference) if text]
    named = [options.named_runs(text) or (text, [text]) for text in texts]
    against = named[1][0] if reference else found.reference
    if is_only_published(policy, found.episodes):
        raise ValueError(f"{policy} has only published rows, so its episodes can't be played again")
    if is_only_published(reference or against, found.episodes):
        say(f"note: {against} has only published rows, so the task's own reference is shown")
        against = reference = None
    row, rival = worst_pair(found.episodes, against, named[0][0], case, instance)
    task, column = task_of_row(row), "policy" if row["case"] == rival["case"] else "storage"
    if reference and rival[column] != against:
        kind = column.replace("storage", "storage method")
        raise ValueError(f"{row[column]} is a {kind}, so its reference must be one; got {against}")
    if column == "storage":  # a bare name is ours, or is among those of --storage
        own = (text for text in texts if "=" in text or Path(text).exists())
        yard["storage"] = (*own, *yard["storage"])
    given = options.yard_choices(yard, task, network)
    for layout in given.get("layout", ()):
        if not isinstance(layout, str):
            layout.__name__ = _spelled_as(
                layout.__name__, [one["layout"] for one in found.episodes]
            )
    shown = []
    with naming_corrections(found.versions, task, log.path is not None):
        given |= _logs(log, found.episodes, TASKS[task].settings) if log.path else {}
        for one in [row] if row is rival else [row, rival]:
            title = one[column] + f", run {one.get('run')}" * ("run" in one)
            player = _policy_of(one, found.episodes, dict(named), network)
            shown.append(play_again(found, one, title, player, given, wrapper))
    about = _about(found.suite, [row, rival], [one.name for one in shown], instance is not None)
    Page(shown, about).save(html, overwrite=True)
    click.echo(about)
