"""What `rstormr train` prints at the end: its speed, and a table against the baselines."""

import contextlib
import dataclasses
import warnings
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
                warnings.warn(
                    f"the agent learnt from {tested}, so don't report its costs on that log",
                    stacklevel=1,
                )
            yard = yard.to_learn_on(vars(yard) | {name: tested})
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
    from rstormr_eval._tasks import LINEUPS

    if recipe.init and (not resumed or recipe.init in LINEUPS[recipe.task].agents):
        with contextlib.suppress(ValueError):  # training says why it can't start from that
            return {f"init={recipe.init}": load(recipe.init, network=recipe.network)}
    return {}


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
    from rstormr_eval import Case, Suite, benchmark
    from rstormr_eval._tasks import LINEUPS

    _, done = read_checkpoint(folder)
    click.echo(
        f"Saved {folder}: {done.steps:,} steps in {done.seconds:.0f} s, "
        f"{done.steps / done.seconds:,.0f} a second, "
        f"{done.env_seconds / done.seconds:.1%} of the time in the environment.\n"
    )
    if episodes == 0:
        return
    lineup = LINEUPS[recipe.task]
    yards = _hardest_yards(
        dataclasses.replace(recipe, **lineup.closing_mix(recipe)), lineup.hardness
    )
    agents = start | {"this agent": agent}
    if lineup.closing:
        policies, cases = lineup.closing(agents, yards)
    else:
        policies = {name: name for name in (*lineup.rivals, *lineup.references)}
        policies, cases = policies | agents, [Case(**yard) for yard in yards]
    suite = Suite("unseen-v1", list(dict.fromkeys(cases)), episodes or lineup.closing_episodes)
    click.echo(
        benchmark(policies, suite, reference=min(start, default=None), progress=progress).table()
    )
