"""`rstormr train`."""

import contextlib
import dataclasses
from collections import defaultdict
from pathlib import Path
from typing import Any

import click

import rstormr_agents
from rstormr_agents import Recipe, load
from rstormr_agents._recipe import FIELDS, RIVALS, read_toml
from rstormr_agents._runs import check_same_settings, read_checkpoint, read_recipe
from rstormr_agents._train import resume_with
from rstormr_env import History
from rstormr_env._envs import Arguments
from rstormr_env._requests import LATER, account_of, peak_of
from rstormr_env._retrieval import check_moves
from rstormr_eval import Case, Suite, benchmark
from rstormr_eval._benchmark import check_fair
from rstormr_eval._cases import CASE_SETTINGS, LOG_SETTINGS, WHOLE
from rstormr_eval._tasks import LINEUPS, Lineup

from . import _options as options

_MINUTES = 3  # with no budget


def _overlay(settings: Arguments, newer: Arguments) -> Arguments:
    """A newer setting hides the older ones that it can't be combined with."""

    hidden, logs = set[str](), (*LATER, *LATER.values())
    sources = [newer[name] for name in LOG_SETTINGS & newer.keys() if FIELDS[name].mixes]
    listed = [
        each for source in sources for each in ([source] if isinstance(source, str) else source)
    ]
    if "history" in newer or (listed and all(each in logs for each in listed)):
        hidden |= {name for name, setting in FIELDS.items() if not setting.on_logs}
    if "history" in newer:
        hidden |= {f"test_{name}" for name in LOG_SETTINGS}
    rivals = [*RIVALS, ({"minutes"}, {"steps"}), ({"history"}, LOG_SETTINGS)]
    for first, other in rivals + [pair[::-1] for pair in rivals]:
        if first & newer.keys():
            hidden |= other
    return {name: value for name, value in settings.items() if name not in hidden} | newer


def _read_config(path: Path) -> Arguments:

    if "history" in (settings := read_toml(path)):
        settings["history"] = path.parent / str(settings["history"])
    return settings


def _recipe(saved: Arguments, settings: Arguments, flags: Arguments) -> Recipe:
    """The flags win over a recipe file's settings, and both win over those of a run."""

    settings = _overlay(_overlay(saved, settings), flags)
    log = options.take_history(settings)
    if not {"minutes", "steps"} & settings.keys():
        settings["minutes"] = _MINUTES
    recipe = Recipe(**settings)
    if log.path is None:
        return recipe
    loads = {yard.loads for mix in recipe._mixes for yard in mix}
    yard = recipe._mixes[0][0]
    earlier, later = log.split(yard.log_use, loads)
    click.echo(account_of(earlier, yard.log_use), err=True)
    tested = f"test_{yard.log_setting}"
    changes: Arguments = {yard.log_setting: earlier, tested: getattr(recipe, tested) or later}
    return dataclasses.replace(recipe, **changes)


def _has_older_log(recipe: Recipe) -> bool:
    """Whether the run began before version 0.5, which reads its log's file in another way."""

    values = [*recipe.yard.get("traffic", ()), recipe.yard.get("perturbation")]
    return any(isinstance(log, History) and not account_of(log, "orders") for log in values)


def _start_of(recipe: Recipe, resumed: bool) -> Arguments:
    """Give the agent that the run begins from. On a resume, any but ours may have changed."""

    if recipe.init and (not resumed or recipe.init in LINEUPS[recipe.task].agents):
        with contextlib.suppress(ValueError):  # training says why, unless it can't play these moves
            check_moves(
                agent := load(recipe.init, network=recipe.network), recipe.yard.get("moves", "")
            )
            return {f"init={recipe.init}": agent}
    return {}


def _report(
    folder: Path, recipe: Recipe, agents: Arguments, episodes: int | None, progress: bool
) -> None:
    """Play the agent, any start and the baselines on unseen yards, unless `episodes` is 0."""
    _, done = read_checkpoint(folder)
    click.echo(
        f"Saved {folder}: {done.steps:,} steps in {done.seconds:.0f} s, "
        f"{done.steps / done.seconds:,.0f} a second, "
        f"{done.env_seconds / done.seconds:.1%} of the time in the environment.\n"
    )
    if episodes == 0:
        return
    (policies, suites), start = _closing_suites(recipe, agents, episodes), [*agents][:-1]
    if not suites:
        click.echo("There is no closing table, since the agent learnt from the log to test it on.")
    for suite in suites:
        try:
            check_fair(suite, policies)
        except ValueError as error:  # a recipe from Python need not keep a part of its log back
            click.echo(f"There is no closing table: {error}.")
            continue
        results = benchmark(policies, suite, reference=min(start, default=None), progress=progress)
        click.echo(results.table())


_FLAGS: list[click.Parameter] = [
    options.flag(
        name, setting, setting.mixes, f" The default is {_MINUTES}." if name == "minutes" else ""
    )
    for name, setting in FIELDS.items()
]


@click.command(
    cls=options.Verb,
    params=_FLAGS,
    epilog="Example: rstormr train --minutes 3 --sizes 9,13 --out runs/first",
)
@click.option("--out", type=options.FOLDER, help="The run's folder. [default: a new one in runs/]")
@click.option("--config", type=options.INPUT_FILE, help="A TOML file of these settings; flags win.")
@click.option("--resume", is_flag=True, help="Go on with the run in --out, on any device.")
@options.overwrite
@options.quiet
@options.history_options("--sheet")
@click.option(
    "--test-episodes",
    type=click.IntRange(0, 10**6),
    help="For each case of the closing table; 0 leaves it out. "
    "[default: 500, but 100 in flow and 30 on layouts, where --history is played straight through]",
)
def train(
    out: Path | None,
    config: Path | None,
    resume: bool,
    overwrite: bool,
    quiet: bool,
    test_episodes: int | None,
    **flags: Any,
) -> None:
    """Train a PPO agent, save it, and compare it with the baselines on unseen yards.

    Options that take a list are mixed in every combination. Ctrl-C and SIGTERM save.
    """
    if resume and overwrite:
        raise click.UsageError("give either --resume or --overwrite, not both")
    if resume and out is None:
        raise click.UsageError("--resume needs --out, the folder of the run to go on with")

    settings, flags = _read_config(config) if config else {}, options.given(flags)
    for name in flags.keys() & {name for name, setting in FIELDS.items() if setting.functions}:
        flags[name] = options.imported(flags[name])
    if resume and out:
        began = read_recipe(out, settings | flags)
        if _has_older_log(began) and "history" in settings | flags:
            click.echo(
                f"{out} goes on with its own copy of the log, as it first read it.", err=True
            )
            for given in settings, flags:
                options.take_history(given)
        check_same_settings(out, began, recipe := _recipe(began._settings, settings, flags))
        start = _start_of(recipe, resumed=True)
        agent = resume_with(out, recipe._settings, not quiet)
    else:
        recipe = _recipe({}, settings, flags)
        out = out or options.new_folder(recipe.task, "runs")
        start = _start_of(recipe, resumed=False)  # now, since the run may replace it
        for suite in (
            _closing_suites(recipe, start, None)[1] if start and test_episodes != 0 else []
        ):
            check_fair(suite, start)  # or the run would end without its table
        agent = rstormr_agents.train(recipe, out, overwrite=overwrite, progress=not quiet)
    _report(out, recipe, start | {"this agent": agent}, test_episodes, not quiet)


def _hardest_yards(recipe: Recipe, lineup: Lineup) -> list[Arguments]:
    """Give a case's arguments for each size, map and source. A log gives way to its later part."""
    found = []
    for mix in recipe._mixes:
        name, alike = mix[0].log_setting, defaultdict(list)
        for config in mix:
            alike[getattr(config, name), getattr(config, "layout", None)].append(config)
        for (source, _), configs in alike.items():
            tested = getattr(recipe, f"test_{name}") or LATER.get(source, source)
            is_learnt = any(tested == other for other, _ in alike)
            if not (is_learnt and tested in (*LATER, *LATER.values())):
                hardest = max(configs[::-1], key=lineup.hardness).given | {name: tested}
                yard = {key: hardest[key] for key in hardest.keys() & CASE_SETTINGS}
                found.append(yard | {"task": recipe.task})
    return found


def _closing_suites(
    recipe: Recipe, agents: Arguments, episodes: int | None
) -> tuple[Arguments, list[Suite]]:
    """Give the table's policies, and its suites: one of drawn episodes, and one of whole logs."""
    lineup = LINEUPS[recipe.task]
    if changes := lineup.closing_mix(recipe):
        recipe = dataclasses.replace(recipe, **changes)
    if not (yards := _hardest_yards(recipe, lineup)):
        return {}, []
    if lineup.closing:
        policies, cases = lineup.closing(agents, yards)
    else:
        policies = {name: name for name in (*lineup.rivals, *lineup.references)}
        policies, cases = policies | agents, [Case(**yard) for yard in yards]
    by_episodes = defaultdict[Any, list[Case]](list)
    for case in dict.fromkeys(cases):
        is_whole = episodes is None and case._config.per and peak_of(case._config.log)
        by_episodes[WHOLE if is_whole else episodes or lineup.closing_episodes].append(case)
    return policies, [Suite("unseen-v1", cases, count) for count, cases in by_episodes.items()]
