"""`rstormr inspect`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from rstormr_env import History
from rstormr_env._envs import TASKS, Arguments, Config, Predictor, Row
from rstormr_env._support import refuse_existing, tell
from rstormr_env._viewer import Page
from rstormr_eval import load_results
from rstormr_eval._cases import CASE_SETTINGS
from rstormr_eval._playing import Wrapper
from rstormr_eval._policies import find_policy
from rstormr_eval._resuming import naming_corrections
from rstormr_eval._revisiting import play_again, run_of
from rstormr_eval._roster import is_only_published
from rstormr_eval._summary import grouped, trained, worst_pair
from rstormr_eval._tasks import LINEUPS, task_of_row

from . import _options as options

# Only the settings that can be the user's own are given. The rows say the others.
_THEIRS = [name for name, setting in CASE_SETTINGS.items() if setting.functions or setting.read]
_FLAGS = options.yard_flags([*_THEIRS, "lookahead"], several=_THEIRS)


def _logs(log: options.LogFile, rows: list[Row], config: type[Config]) -> Arguments:
    """For each setting that takes a log, give the whole of it or its parts, as the rows had."""
    parts: Sequence[History] = [whole := log.read(config.log_use)]
    if all(row[config.log_setting] != whole.__name__ for row in rows):
        parts = log.split(config.log_use, {row["loads"] for row in rows})
    return dict.fromkeys((config.log_setting, "forecast"), parts)


def _spelled_as(path: str, names: list) -> str:
    """Give the name that is another spelling of this path, if there is one."""
    same = (
        name
        for name in dict.fromkeys(names)
        if name and Path(name).resolve() == Path(path).resolve()
    )
    return next(same, path)


def _as_in_rows(text: str, rows: list[Row]) -> str:
    """Rows call a storage function by its name without its module's, and a path as it was given."""
    text = _spelled_as(text, [row.get(column) for row in rows for column in ("policy", "storage")])
    name = text.partition(":")[2]
    is_storage = any(row.get("storage") == name for row in rows)
    return f"{name}={text}" if is_storage and all(row["policy"] != text for row in rows) else text


def _policy_of(
    row: Row, rows: list[Row], runs: dict[str, list[str]], network: options.Networks
) -> Predictor:

    name, task = row["policy"], task_of_row(row)
    if name not in (*runs, *LINEUPS[task].names):
        raise ValueError(f"the reference is {name!r}; give that, or another, as --reference")
    texts = runs.get(name, [name])
    has_runs = trained(grouped(rows, [])[row["case"]], name) == name
    text = run_of(row, name, texts) if has_runs else texts[0]
    try:
        return find_policy(text, task, network, "wrapper" in row)
    except ValueError as error:
        advice = f". Or give it as {name}=..." if text == name else ""
        raise ValueError(f"{error}{advice}") from error


def _about(suite: str, rows: list[Row], names: list[str], was_chosen: bool) -> str:
    (row, rival), where = rows, f"instance {rows[0]['instance']} of {rows[0]['case']} in {suite}"
    if "period" in row:
        costs = [f"{name} cost {each['cost']:g}" for name, each in zip(names, rows, strict=False)]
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
    params=_FLAGS,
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
@options.history_options("--sheet")
@options.overwrite
def inspect(
    results: Path,
    policy: str,
    html: Path,
    reference: str | None,
    case: str | None,
    instance: int | None,
    network: options.Networks,
    wrapper: Wrapper | None,
    overwrite: bool,
    **yard: Any,
) -> None:
    """Show the episode of a benchmark in which a policy did worst, beside the reference's.

    On a log that was played whole, that is its costliest stretch.

    RESULTS is the benchmark's folder. Give any policy, wrapper, log or layout of your own again, as
    you did to `benchmark`, since nothing is imported by a name that a file holds.
    """

    if not overwrite:
        refuse_existing(html)
    found, log = load_results(results), options.take_history(yard)
    texts = [_as_in_rows(text, found.episodes) for text in (policy, reference) if text]
    named = [options.named_runs(text) or (text, [text]) for text in texts]
    against = named[1][0] if reference else found.reference
    if is_only_published(policy, found.episodes):
        raise ValueError(f"{policy} has only published rows, so its episodes can't be played again")
    if is_only_published(reference or against, found.episodes):
        tell(f"rstormr: note: {against} has only published rows, so the task's reference is shown")
        against = reference = None
    row, rival = worst_pair(found.episodes, against, named[0][0], case, instance)
    task, column = task_of_row(row), "policy" if row["case"] == rival["case"] else "storage"
    if reference and rival[column] != against:
        kind = column.replace("storage", "storage method")
        raise ValueError(f"{row[column]} is a {kind}, so its reference must be one; got {against}")
    if column == "storage":  # a bare name is ours, or is among those of --storage
        theirs = (text for text in texts if "=" in text or Path(text).exists())
        yard["storage"] = (*theirs, *yard["storage"])
    given = options.yard_choices(yard, task, network)
    for layout in given.get("layout", ()):
        if not isinstance(layout, str):
            layout.__name__ = _spelled_as(
                layout.__name__, [each["layout"] for each in found.episodes]
            )
    shown = []
    with naming_corrections(found.versions, task, log.path is not None):
        given |= _logs(log, found.episodes, TASKS[task].config) if log.path else {}
        for side in [row] if row is rival else [row, rival]:
            title = f"{side[column]}, run {side['run']}" if "run" in side else side[column]
            player = _policy_of(side, found.episodes, dict(named), network)
            shown.append(play_again(found, side, title, player, given, wrapper))
    about = _about(
        found.suite, [row, rival], [episode.name for episode in shown], instance is not None
    )
    Page(shown, about).save(html, overwrite=True)
    click.echo(about)
