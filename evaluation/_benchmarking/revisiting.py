"""Playing a row of results again. A name that a row holds is looked up, and never imported."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rstormr_env._envs import TASKS
from rstormr_env._floors import find_layout
from rstormr_env._page import Shown
from rstormr_env._support import declared, name_of

from .._cases import VALIDATION, WHOLE, Case, Suite, run_through, runs_of, seed_of, settings_of
from .._playing import Wrapper, find_storage, naming_errors, watch
from .._tasks import LINEUPS, SUITES, Row, task_of_row
from .results import Results

Given = Mapping[str, Sequence[Any]]  # the user's own values of each setting
_AGAIN = "give it again, as you did to benchmark"


def run_of(row: Row, name: str, runs: Sequence[Any]) -> Any:
    """Pick the row's run of a method."""
    if (run := row.get("run", 0)) >= len(runs):
        raise ValueError(f"{name} has {run + 1} runs or more; give them all, as {name}=A,B,C")
    return runs[run]


def _nameless(suite: str, row: Row, layouts: Sequence[Any]) -> Given:
    """Give what a case doesn't take by its name in a row: a map, or a storage policy of ours."""
    known, stores = SUITES.get(suite.removesuffix(VALIDATION)), LINEUPS["storage"]
    maps = [*(case.layout for case in (known.cases if known else ())), *map(str, layouts)]
    ours: dict[str, list[Any]] = {"layout": [*map(find_layout, maps)]}
    if row.get("storage") in (*stores.scripted, *stores.agents) and "lookahead" in row:
        seen = None if row["lookahead"] == "all" else row["lookahead"]
        ours["storage"] = [find_storage(row["storage"], seen)]
    return ours


def _with_flags(problem: str, row: Row, settings: Any) -> str:
    """If a row names something that is not ours, say which flag gives it."""
    for name in declared(settings):
        if problem.startswith(f"unknown {name} {row.get(name)!r}"):
            log = ", or a log with --history" * (
                name in (settings.log_setting, settings.forecast_setting)
            )
            return f"the {name} {row[name]!r} is not ours; {_AGAIN}, with --{name}{log}"
    return f"{problem}. If that is your own, {_AGAIN}"


def _case_of(suite: str, row: Row, given: Given) -> Case:
    values, task = Row(), task_of_row(row)
    ours = _nameless(suite, row, given.get("layout", ()))
    for name, one in declared(settings := TASKS[task].settings).items():
        if one.in_cases and name in row and name != "fill":  # which is rounded, and `loads` says it
            known = [*ours.get(name, ()), *given.get(name, ())]
            if name == settings.forecast_setting:  # its default is the sampler
                known += given.get(settings.log_setting, ())
            named = {min(own) if isinstance(own, dict) else name_of(own): own for own in known}
            values[name] = None if row[name] == one.none else named.get(row[name], row[name])
    try:
        runs = runs_of(Case(task=task, **values))
    except ValueError as error:
        raise ValueError(_with_flags(str(error), row, settings)) from None
    return runs[None] if None in runs else run_of(row, row["storage"], [*runs.values()])


def play_again(
    results: Results, row: Row, title: str, policy: Any, given: Given, wrapper: Wrapper | None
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
    whole = max(one.get("batch", 1) for one in results.episodes) if "batch" in row else 1
    suite, first = Suite(results.suite, [case], WHOLE if run else 1), index - index % whole
    starts = [
        (suite.instance(case, at), seed_of(suite.name, row["case"], at))
        for at in range(first, first + row.get("batch", 1))
    ]
    start, batch = starts[index - first], starts * ("batch" in row)
    with naming_errors(title, f"instance {index} of {row['case']}"):
        played, shown = watch(
            title, settings_of(case), policy, start, batch, wrapper, run=run, stretch=stretch
        )
    if not math.isclose(cost := played["cost"], row["cost"], rel_tol=1e-6):
        problem = f"the row says that {title} cost {row['cost']:g}, but it now costs {cost:g}"
        raise ValueError(f"{problem}, so the policy or its yard has changed")
    return shown
