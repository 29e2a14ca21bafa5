"""Playing a row of results again. A name that a row holds is looked up, and never imported."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rstormr_env._envs import Predictor, Row
from rstormr_env._floors import find_layout
from rstormr_env._support import name_of
from rstormr_env._viewer import Shown

from ._cases import (
    CASE_SETTINGS,
    LOG_SETTINGS,
    SETTINGS_BY_TASK,
    VALIDATION,
    WHOLE,
    Case,
    Suite,
    run_through,
    seed_of,
)
from ._playing import Wrapper, play_episodes, to_show
from ._policies import find_storage, naming_errors
from ._results import Results
from ._tasks import LINEUPS, SUITES, task_of_row

Given = Mapping[str, Sequence]  # the user's own values of each setting
_AGAIN = "give it again, as you did to benchmark"


def run_of(row: Row, name: str, runs: Sequence) -> Any:
    """Pick the row's run of a method."""
    if (run := row.get("run", 0)) >= len(runs):
        raise ValueError(f"{name} has {run + 1} runs or more; give them all, as {name}=A,B,C")
    return runs[run]


def _nameless(suite: str, row: Row, layouts: Sequence) -> Given:
    """Give what a case doesn't take by its name in a row: a map, or a storage policy of ours."""
    known, stores = SUITES.get(suite.removesuffix(VALIDATION)), LINEUPS["storage"]
    maps = [case.arguments.get("layout", "pillars") for case in (known.cases if known else ())]
    maps += map(str, layouts)
    ours: dict[str, list] = {"layout": [*map(find_layout, maps)]}
    if row.get("storage") in stores.names and "lookahead" in row:
        seen = None if row["lookahead"] == "all" else row["lookahead"]
        ours["storage"] = [find_storage(row["storage"], seen)]
    return ours


def _with_flags(problem: str, row: Row) -> str:
    """If a row names something that is not ours, say which flag gives it."""
    for name in CASE_SETTINGS:
        if problem.startswith(f"unknown {name} {row.get(name)!r}"):
            log = ", or a log with --history" if name in LOG_SETTINGS else ""
            return f"the {name} {row[name]!r} is not ours; {_AGAIN}, with --{name}{log}"
    return f"{problem}. If that is your own, {_AGAIN}"


def _case_of(suite: str, row: Row, given: Given) -> Case:
    values, task = Row(), task_of_row(row)
    ours = _nameless(suite, row, given.get("layout", ()))
    for name, declaration in SETTINGS_BY_TASK[task].items():
        if name in row and name != "fill":  # which is rounded, and `loads` says it
            known = [*ours.get(name, ()), *given.get(name, ())]
            if name == "forecast":  # its default is the sampler
                known += given.get("perturbation", ())
            named = {min(each) if isinstance(each, dict) else name_of(each): each for each in known}
            values[name] = (
                None if row[name] == declaration.none else named.get(row[name], row[name])
            )
    try:
        runs = Case(task=task, **values)._runs()
    except ValueError as error:
        raise ValueError(_with_flags(str(error), row)) from None
    return runs[None] if None in runs else run_of(row, row["storage"], [*runs.values()])


def play_again(
    results: Results, row: Row, title: str, policy: Predictor, given: Given, wrapper: Wrapper | None
) -> Shown:
    """Play the row's episode, with the others of its batch, and check that it costs the same."""
    if "wrapper" not in row:
        wrapper = None
    elif wrapper is None or name_of(wrapper) != row["wrapper"]:
        problem = f"{title} played through the wrapper {row['wrapper']!r}"
        raise ValueError(f"{problem}; {_AGAIN}, with --wrapper")
    index, case = row["instance"], _case_of(results.suite, row, given)
    run, stretch = None, 0
    if "period" in row:  # it is a stretch of the only instance
        run, stretch, index = run_through(case), index, 0
        if run.periods[stretch : stretch + 1] != [row["period"]]:
            raise ValueError(f"the log has no stretch from {row['period']}; {_AGAIN}")
    # Only the last batch of a case can be smaller than the others.
    whole = max(other.get("batch", 1) for other in results.episodes) if "batch" in row else 1
    suite, first = Suite(results.suite, [case], WHOLE if run else 1), index - index % whole
    starts = [
        (suite.instance(case, at), seed_of(suite.name, row["case"], at))
        for at in range(first, first + row.get("batch", 1))
    ]
    with naming_errors(title, f"instance {index} of {row['case']}"):
        played = play_episodes(
            case._config, policy, starts, batched="batch" in row, wrapper=wrapper
        )
        again, shown = to_show(title, played[index - first], policy, run, stretch)
    if not math.isclose(cost := again["cost"], row["cost"], rel_tol=1e-6):
        problem = f"the row says that {title} cost {row['cost']:g}, but it now costs {cost:g}"
        raise ValueError(f"{problem}, so the policy or its yard has changed")
    return shown
