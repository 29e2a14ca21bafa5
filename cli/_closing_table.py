"""What `rstormr train` prints at the end: its speed, and a table against the baselines."""

from pathlib import Path
from typing import Any

import click

from ._history import log_setting

_LATER = {"flights": "flights-later", "landings": "landings-later"}


def _as_a_policy(agent: Any, suite: Any, recipe: Any) -> tuple[dict[str, Any], Any]:
    return {"baser": "baser", "impr": "impr", "impr-plus": "impr-plus", "this agent": agent}, suite


def _as_a_storage_method(agent: Any, suite: Any, recipe: Any) -> tuple[dict[str, Any], Any]:
    from rstormr_env import as_storage
    from rstormr_eval._playing import find_storage

    methods = ["bases", "robusts", find_storage("greedy"), as_storage(agent, name="this agent")]
    return {recipe.retrieval: recipe.retrieval}, suite.varied(storage=methods)


def _beside_the_rules(agent: Any, suite: Any, recipe: Any) -> tuple[dict[str, Any], Any]:
    rules = {name: name for name in ("min-max", "fewest-blockers", "aisles")}
    return rules | {"this agent": agent}, suite


_CLOSING_TABLES = {  # with the default number of episodes
    "retrieval": (_as_a_policy, 500),
    "storage": (_as_a_storage_method, 500),
    "flow": (_beside_the_rules, 100),
}


def _hardest_cases(recipe: Any) -> list[Any]:
    """Give the fullest yard of each size and traffic, with a log's later part in place of it."""
    from rstormr_agents._training import yard_mixes
    from rstormr_eval import Case

    name, cases = log_setting(recipe.task), []
    for yards in yard_mixes(recipe):
        for source in dict.fromkeys(getattr(yard, name) for yard in yards):
            own = [vars(yard) for yard in reversed(yards) if getattr(yard, name) == source]
            hardest = max(own, key=lambda yard: (yard["loads"], yard["k"], -yard.get("wave", 0)))
            tested = getattr(recipe, f"test_{name}") or _LATER.get(source, source)
            arguments = {key: hardest[key] for key in vars(Case()) if key in hardest}
            if "wave" in hardest:  # the other tasks' agents are both tested in retrieval
                wave = hardest["wave"] if tested == "waves" else None
                arguments |= {"task": recipe.task, "wave": wave}
            arguments[name] = tested
            cases.append(Case(**arguments))
    return list(dict.fromkeys(cases))


def _note_logs_learnt_from(recipe: Any, cases: Any) -> None:
    name = log_setting(recipe.task)
    learnt = recipe.traffic or [recipe.perturbation]
    for log in (*_LATER, *_LATER.values()):
        if log in learnt and any(getattr(case, name) == log for case in cases):
            note = f"the agent learnt from {log}, so don't report its costs on that log"
            click.echo(f"rstormr: note: {note}", err=True)


def report(folder: Path, agent: Any, episodes: int | None, progress: bool) -> None:
    """Play the agent and the baselines on unseen yards, unless `episodes` is 0."""
    from rstormr_agents._training import read_checkpoint, read_recipe
    from rstormr_eval import Suite, benchmark

    _, done = read_checkpoint(folder)
    click.echo(
        f"Saved {folder}: {done.steps:,} steps in {done.seconds:.0f} s, "
        f"{done.steps / done.seconds:,.0f} a second, "
        f"{done.env_seconds / done.seconds:.1%} of the time in the environment.\n"
    )
    if episodes == 0:
        return
    recipe = read_recipe(folder)
    line_up, usual = _CLOSING_TABLES[recipe.task]
    suite = Suite("unseen-v1", _hardest_cases(recipe), episodes or usual)
    _note_logs_learnt_from(recipe, suite.cases)
    lineup, suite = line_up(agent, suite, recipe)
    click.echo(benchmark(lineup, suite, progress=progress).table())
