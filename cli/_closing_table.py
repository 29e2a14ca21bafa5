"""What `rstormr train` prints at the end: its speed, and a table against the baselines."""

import contextlib
import dataclasses
from collections import defaultdict
from pathlib import Path
from typing import Any

import click


def _hardest_yards(recipe: Any, hardness: Any) -> list[dict[str, Any]]:
    """Give a case's arguments for each size, map and source. A log gives way to its later part."""
    from rstormr_agents._training import yard_mixes
    from rstormr_env._envs import SIZE, TASKS
    from rstormr_env._requests import LATER
    from rstormr_env._support import declared

    settings, found = TASKS[recipe.task].settings, []
    name, files = settings.log_setting, [key for key, one in declared(settings).items() if one.read]
    for mix in yard_mixes(recipe):
        learnt = dict.fromkeys(getattr(yard, name) for yard in mix)
        kinds = [tuple(getattr(one, key) for key in (name, *files)) for one in mix]
        for kind in dict.fromkeys(kinds):
            alike = [one for one, own in zip(mix, kinds, strict=True) if own == kind]
            yard, source = max(alike[::-1], key=hardness), kind[0]
            tested = getattr(recipe, f"test_{name}") or LATER.get(source, source)
            if tested in learnt and tested in (*LATER, *LATER.values()):
                continue  # it would be scored on what it learnt from
            yard = yard.with_setting(name, tested)
            case = {
                key: getattr(
                    yard if one.mixes or one.functions or key in SIZE else recipe, key, None
                )
                for key, one in declared(settings).items()
                if one.in_cases and (one.on_logs or not yard.log)
            }
            found.append(case | {"task": recipe.task})
    return found


def start_of(recipe: Any, resumed: bool) -> dict[str, Any]:
    """Give the agent that the run begins from. On a resume, any but ours may have changed."""
    from rstormr_agents import load
    from rstormr_env._tasks.retrieval import check_moves
    from rstormr_eval._tasks import LINEUPS

    if recipe.init and (not resumed or recipe.init in LINEUPS[recipe.task].agents):
        with contextlib.suppress(ValueError):  # training says why, unless it can't play these moves
            check_moves(agent := load(recipe.init, network=recipe.network), recipe.moves)
            return {f"init={recipe.init}": agent}
    return {}


def _suites(recipe: Any, agents: dict[str, Any], episodes: int | None) -> tuple[Any, list[Any]]:
    """Give the policies of the closing table, and its cases: drawn ones, and logs to play whole."""
    from rstormr_env._requests import History, peak_of
    from rstormr_eval import Case, Suite
    from rstormr_eval._tasks import LINEUPS

    lineup = LINEUPS[recipe.task]
    yards = _hardest_yards(
        dataclasses.replace(recipe, **lineup.closing_mix(recipe)), lineup.hardness
    )
    if not yards:
        return {}, []
    if lineup.closing:
        policies, cases = lineup.closing(agents, yards)
    else:
        policies = {name: name for name in (*lineup.rivals, *lineup.references)}
        policies, cases = policies | agents, [Case(**yard) for yard in yards]
    by_episodes = defaultdict[Any, list[Any]](list)
    for case in dict.fromkeys(cases):
        is_whole = episodes is None and isinstance(case.traffic, History) and peak_of(case.traffic)
        by_episodes["whole" if is_whole else episodes or lineup.closing_episodes].append(case)
    return policies, [Suite("unseen-v1", own, count) for count, own in by_episodes.items()]


def check_start(recipe: Any, start: dict[str, Any]) -> None:
    """Raise now if the closing table would score the run on what its start learnt from."""
    from rstormr_eval._benchmarking import check_fair

    for suite in _suites(recipe, start, None)[1] if start else []:
        check_fair(suite, start)


def report(
    folder: Path,
    recipe: Any,
    agent: Any,
    start: dict[str, Any],
    episodes: int | None,
    progress: bool,
) -> None:
    """Play the agent, any start and the baselines on unseen yards, unless `episodes` is 0."""
    from rstormr_agents._training import read_checkpoint
    from rstormr_eval import benchmark
    from rstormr_eval._benchmarking import check_fair

    _, done = read_checkpoint(folder)
    click.echo(
        f"Saved {folder}: {done.steps:,} steps in {done.seconds:.0f} s, "
        f"{done.steps / done.seconds:,.0f} a second, "
        f"{done.env_seconds / done.seconds:.1%} of the time in the environment.\n"
    )
    if episodes == 0:
        return
    policies, suites = _suites(recipe, start | {"this agent": agent}, episodes)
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
