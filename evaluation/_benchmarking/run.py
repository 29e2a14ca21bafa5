"""`benchmark`: policies on the same instances."""

import contextlib
import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rstormr_env._support import (
    ProgressReport,
    amount,
    check_memory,
    refuse_existing,
    sole_writer,
    versions,
    whole_number,
)

from .._cases import Suite, settings_of, stretch_columns
from .._playing import find_policy
from .._reports import Row
from .._tasks import LINEUPS, find_suite
from .job import Job
from .journal import JOURNAL, Journal
from .results import Results
from .resuming import check_replays, checksums
from .workers import run_here, run_in_processes, run_on_ray

OUTPUTS = ("results.json", "results.csv", "table.md", "table.tex", "plot.png")
_BYTES_PER_ROW = 4000


def _line_up(policies: Any, task: str) -> dict[str, Any]:
    if not isinstance(policies, Mapping):
        listed = policies if isinstance(policies, list | tuple) else [policies]
        names = [str(one) if isinstance(one, str | Path) else type(one).__name__ for one in listed]
        if len(set(names)) < len(names):
            raise ValueError(f"policies need distinct names; got {names}")
        policies = dict(zip(names, listed, strict=True))
    found = {str(name): find_policy(policy, task) for name, policy in policies.items()}
    for name in LINEUPS[task].references:
        reference = LINEUPS[task].scripted[name]
        if type(found.setdefault(name, reference())) is not reference:
            raise ValueError(f"the name {name!r} is kept for {reference.__name__}; choose another")
    return found


def _describe(job: Job) -> dict[str, Any]:
    """What must be the same for two runs' episodes to belong in one table."""
    kinds = {
        name: getattr(one, "checksum", type(one).__name__) for name, one in job.policies.items()
    }
    return {
        "suite": job.suite.name,
        "cases": [case.label for case in job.suite.cases],
        "policies": {name: str(kind) for name, kind in kinds.items()},
        "bound": job.bound_seconds,
    }


def _collect(
    job: Job, journal: Journal | None, jobs: int, ray: str | None, show: bool
) -> list[Row]:
    suite, labels = job.suite, [case.label for case in job.suite.cases]
    numbers = range(len(labels))
    instances = [(number, index) for index in range(suite.episodes) for number in numbers]
    finished = {}

    def keep(rows: list[Row]) -> None:
        finished[labels.index(rows[0]["case"]), rows[0]["instance"]] = rows

    for rows in journal.finished if journal else []:
        keep(rows)
    if journal:
        check_replays(job, finished, journal.folder)
    done = sum(one in finished for one in instances)
    left = job.shares([one for one in instances if one not in finished])
    if ray is not None:
        arriving = run_on_ray(job, left, ray)
    else:
        arriving = run_in_processes(job, left, jobs) if jobs > 1 else run_here(job, left)
    report = ProgressReport(suite.name, len(instances), done, shown=show)
    with report, contextlib.closing(arriving):
        for rows in arriving:
            keep(rows)
            if journal:
                journal.add(rows)
            report.advance()
    stretches = [stretch_columns(suite, case) for case in suite.cases]
    return [row | stretches[n][i] for n, i in sorted(instances) for row in finished[n, i]]


def benchmark(
    policies: Mapping[str, Any] | Sequence[Any],
    suite: Suite | str = "quick",
    *,
    episodes: int | None = None,
    bound: bool = False,
    bound_seconds: float = 10.0,
    jobs: int = 1,
    ray: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Results:
    """Play every policy on the same instances, and return the `Results`.

    The task's reference policies always play too. In retrieval they are ImpR and ImpRPlus.

    Args:
        policies: A list, or a dict by name, of objects with `predict` or command-line names.
        suite: The name of one of `SUITES`, such as `"paper"`, or your own `Suite`.
        episodes: For each case. Fewer are the first of the suite's own, and more extend them.
        bound: Also work out each instance's hindsight bound.
        bound_seconds: The time limit for each bound.
        jobs: How many local processes to use.
        ray: The address of a Ray cluster to use instead.
        out: A folder for the episodes as they finish, and then for the results in every format.
        resume: Keep the episodes that `out` already holds, and play the rest. Some are played
            again, and a changed policy, storage method or sampler is refused.
        overwrite: Replace what `out` holds.
        progress: Show a bar on a terminal, or write a line every minute to a log.
    """
    chosen = find_suite(suite)
    if episodes is not None:
        chosen = dataclasses.replace(chosen, episodes=episodes)
    if whole_number("jobs", jobs, 1, 1024) > 1 and ray is not None:
        raise ValueError("give either jobs or ray, not both")
    if bound and not LINEUPS[chosen.task].has_bound:
        raise ValueError(f"the hindsight bound needs a stored yard, which {chosen.task} has not")
    limit = amount("bound_seconds", bound_seconds, positive=True)
    job = Job(chosen, _line_up(policies, chosen.task), limit if bound else None)
    for policy, case in itertools.product(job.policies.values(), chosen.cases):
        settings_of(case).warn_of_misfit(policy)  # here, since a worker's warning may be lost
    count = chosen.episodes * len(chosen.cases) * len(job.policies)
    check_memory(f"a benchmark of {count:,} episodes", count * _BYTES_PER_ROW)
    if out is None:
        if resume:
            raise ValueError("resume needs out, the folder of the run to go on with")
        return Results(chosen.name, _collect(job, None, jobs, ray, progress), versions())
    folder = Path(out)
    with sole_writer(folder):
        if not overwrite and not (resume and (folder / JOURNAL).exists()):
            if (folder / JOURNAL).exists():
                raise ValueError(
                    f"{folder} holds a run; choose another, or --resume or --overwrite"
                )
            refuse_existing(*(folder / name for name in OUTPUTS))
        journal = Journal(folder, _describe(job), checksums(job), resume)
        results = Results(chosen.name, _collect(job, journal, jobs, ray, progress), versions())
        for name in OUTPUTS:
            results.save(folder / name, overwrite=True)
    return results
