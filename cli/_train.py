"""`rstormr train`."""

import dataclasses
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from . import _options as options
from ._closing_table import check_start, report, start_of
from ._history import history_options, log_settings, take_history

_MINUTES = 3  # with no budget


def _overlay(settings: dict[str, Any], newer: dict[str, Any]) -> dict[str, Any]:
    """A newer setting hides the older ones that it can't be combined with."""
    from rstormr_agents._training import FIELDS, RIVALS
    from rstormr_env._requests import LATER

    hidden, logs = set[str](), (*LATER, *LATER.values())
    sources = [newer[name] for name in log_settings() & newer.keys() if FIELDS[name].mixes]
    listed = [one for own in sources for one in ([own] if isinstance(own, str) else own)]
    if "history" in newer or (listed and all(one in logs for one in listed)):
        hidden |= {name for name, one in FIELDS.items() if not one.on_logs}
    if "history" in newer:
        hidden |= {f"test_{name}" for name in log_settings()}
    rivals = [*RIVALS, ({"minutes"}, {"steps"}), ({"history"}, log_settings())]
    for one, other in rivals + [pair[::-1] for pair in rivals]:
        if one & newer.keys():
            hidden |= other
    return {name: value for name, value in settings.items() if name not in hidden} | newer


def _read_config(path: Path) -> dict[str, Any]:
    from rstormr_agents._training import read_toml

    if "history" in (settings := read_toml(path)):
        settings["history"] = path.parent / str(settings["history"])
    return settings


def _recipe(saved: dict[str, Any], settings: dict[str, Any], flags: dict[str, Any]) -> Any:
    """The flags win over a recipe file's settings, and both win over those of a run."""
    from rstormr_agents._training import recipe_from, yard_mixes
    from rstormr_env._envs import TASKS
    from rstormr_env._requests import account_of

    settings = _overlay(_overlay(saved, settings), flags)
    log = take_history(settings)
    recipe = recipe_from(
        settings if {"minutes", "steps"} & settings.keys() else settings | {"minutes": _MINUTES}
    )
    if log.path is None:
        return recipe
    loads = {yard.loads for mix in yard_mixes(recipe) for yard in mix}
    yard = TASKS[recipe.task].settings
    earlier, later = log.split(yard.log_use, loads)
    click.echo(account_of(earlier, yard.log_use), err=True)
    tested = f"test_{yard.log_setting}"
    changes = {yard.log_setting: earlier, tested: getattr(recipe, tested) or later}
    return dataclasses.replace(recipe, **changes)


def _has_older_log(recipe: Any) -> bool:
    """Whether the run began before version 0.5, which reads its log's file in another way."""
    from rstormr_env._requests import History, account_of

    values = [*recipe.traffic, recipe.perturbation]
    return any(isinstance(log, History) and not account_of(log, "orders") for log in values)


def _flags() -> list[click.Option]:
    from rstormr_agents._training import FIELDS

    more = {"minutes": f" The default is {_MINUTES}."}
    return [options.flag(name, one, one.mixes, more.get(name, "")) for name, one in FIELDS.items()]


@click.command(
    cls=options.Verb,
    more=_flags,
    epilog="Example: rstormr train --minutes 3 --sizes 9,13 --out runs/first",
)
@click.option("--out", type=options.FOLDER, help="The run's folder. [default: a new one in runs/]")
@click.option("--config", type=options.INPUT_FILE, help="A TOML file of these settings; flags win.")
@click.option("--resume", is_flag=True, help="Go on with the run in --out, on any device.")
@options.overwrite
@options.quiet
@history_options("--sheet")
@click.option(
    "--test-episodes",
    type=click.IntRange(0, 10**6),
    default=500,
    help="For each case of the closing table; 0 leaves it out. "
    "[default: 500, but 100 in flow and 30 on layouts, where --history is played straight through]",
)
def train(
    out: Path | None,
    config: Path | None,
    resume: bool,
    overwrite: bool,
    quiet: bool,
    test_episodes: int,
    **flags: Any,
) -> None:
    """Train a PPO agent, save it, and compare it with the baselines on unseen yards.

    Options that take a list are mixed in every combination. Ctrl-C and SIGTERM save.
    """
    if resume and overwrite:
        raise click.UsageError("give either --resume or --overwrite, not both")
    if resume and out is None:
        raise click.UsageError("--resume needs --out, the folder of the run to go on with")

    import rstormr_agents
    from rstormr_agents._training import FIELDS, check_same_settings, read_recipe, resume_with

    settings, flags = _read_config(config) if config else {}, options.given(flags)
    for name in flags.keys() & {name for name, one in FIELDS.items() if one.functions}:
        flags[name] = options.imported(flags[name])
    if resume and out:
        began = read_recipe(out, settings | flags)
        if _has_older_log(began) and "history" in settings | flags:
            click.echo(
                f"{out} goes on with its own copy of the log, as it first read it.", err=True
            )
            for given in settings, flags:
                take_history(given)
        check_same_settings(out, began, recipe := _recipe(dict(vars(began)), settings, flags))
        start = start_of(recipe, resumed=True)
        agent = resume_with(out, vars(recipe), not quiet)
    else:
        recipe = _recipe({}, settings, flags)
        out = out or options.new_folder(recipe.task, "runs")
        start = start_of(recipe, resumed=False)  # now, since the run may replace it
        if test_episodes:
            check_start(recipe, start)
        agent = rstormr_agents.train(recipe, out, overwrite=overwrite, progress=not quiet)
    source = click.get_current_context().get_parameter_source("test_episodes")
    episodes = None if source is ParameterSource.DEFAULT else test_episodes
    report(out, recipe, agent, start, episodes, not quiet)
