"""`benchmark`: policies on the same instances."""

import contextlib
import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import gymnasium as gym

from rstormr_env._support import (
    ProgressReport,
    amount,
    check_memory,
    name_of,
    refuse_existing,
    sole_writer,
    tell,
    versions,
    whole_number,
)

from .._cases import WHOLE, Suite, run_through, runs_of, settings_of, stretch_columns
from .._playing import Wrapper
from .._reports import Row
from .._tasks import LINEUPS, find_suite
from .corrections import naming_corrections
from .entrants import line_up
from .fingerprint import fingerprint_of
from .job import Job
from .journal import OUTPUTS, Journal
from .logs import accounts_of, check_fair
from .results import JOURNAL, Results
from .resuming import batch_of, check_replays, checksums
from .workers import run_here, run_in_processes, run_on_ray

_BYTES_PER_ROW, _MOST_BATCH = 4000, 4096
_SLOW = 30.0  # seconds that a whole run would spend in the user's `predict`


def _describe(job: Job, reference: str | None) -> dict[str, Any]:
    """What must be the same for two runs' episodes to belong in one table."""
    # A longer run may have to play a reference whose rows were all published for a shorter one.
    entrants = [one for one in job.entrants if one.name != reference or not job.read]
    kinds = {e.title: getattr(e.policy, "checksum", type(e.policy).__name__) for e in entrants}
    runs = {case.label: len(own) for case in job.suite.cases if None not in (own := runs_of(case))}
    runs |= Counter(one.name for one in job.entrants if one.run is not None)
    wrapper = job.wrapper and name_of(job.wrapper)
    new = {"runs": runs, "reference": reference, "batch": job.batch, "wrapper": wrapper}
    new["whole"] = job.suite.episodes == WHOLE
    return {
        "suite": job.suite.name,
        "cases": [case.label for case in job.suite.cases],
        **{key: value for key, value in new.items() if value},
        "policies": {name: str(kind) for name, kind in kinds.items()},
        "bound": job.bound_seconds,
    }


def _with_advice(job: Job, arriving: Iterable[list[Row]], count: int) -> Iterator[list[Row]]:
    """Pass the rows on, and say once if `batch` could save much time."""
    names = {
        one.name
        for one in job.entrants
        if one.policy is not None and job.could_be_batched(one.policy)
    }
    seconds, due = 0.0, job.batch is None
    for done, rows in enumerate(arriving, 1):
        seconds += sum(row["seconds"] for row in rows if row["policy"] in names)
        if due and seconds > _SLOW / 10 and seconds * count / done > _SLOW:
            tell(
                "rstormr: predict is getting one yard at a time; if it can take several, batch=64 "
                "or --batch 64 is usually much quicker"
            )
            due = False
        yield rows


def _by_instance(labels: list[str], finished: list[list[Row]]) -> dict[tuple[int, int], list[Row]]:
    return {(labels.index(rows[0]["case"]), rows[0]["instance"]): rows for rows in finished}


def _collect(
    job: Job, journal: Journal | None, jobs: int, ray: str | None, show: bool
) -> list[Row]:
    suite, labels = job.suite, [case.label for case in job.suite.cases]
    numbers = range(len(labels))
    instances = [(number, index) for index in range(suite._count) for number in numbers]
    finished = _by_instance(labels, journal.finished if journal else [])
    # A batch that was interrupted, or that now has other members, is played again.
    unfinished = {
        (number, part[0])
        for number, index in instances
        if len(part := job.companions(index)) != batch_of(finished.get((number, index), []))
    }
    left = [(n, at) for n, at in instances if (n, job.companions(at)[0]) in unfinished]
    shares = job.shares(left)
    if ray is not None:
        arriving = run_on_ray(job, shares, ray)
    else:
        arriving = run_in_processes(job, shares, jobs) if jobs > 1 else run_here(job, shares)
    report = ProgressReport(suite.name, len(instances), len(instances) - len(left), shown=show)
    with report, contextlib.closing(arriving):
        for rows in _with_advice(job, arriving, len(left)):
            finished |= _by_instance(labels, [rows])
            if journal:
                journal.add(rows)
            report.advance()
    stretches = [stretch_columns(suite, case) for case in suite.cases]
    return [row | stretches[n][i] for n, i in sorted(instances) for row in finished[n, i]]


def benchmark(
    policies: Mapping[str, Any] | Sequence[Any],
    suite: Suite | str = "quick",
    *,
    episodes: int | Literal["whole"] | None = None,
    reference: Any = None,
    batch: int | None = None,
    wrapper: Wrapper | None = None,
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
        policies: A list, or a dict by name, of objects with `predict` or command-line names. In a
            dict, a list under one name holds the training runs of one method.
        suite: The name of one of `SUITES`, such as `"paper"`, or your own `Suite`.
        episodes: For each case. Fewer are the first of the suite's own, and more extend them.
            `"whole"` plays a log straight through, as in `Suite`.
        reference: One more policy to take paired differences against: the name of one in
            `policies`, or a further policy. One of ours that is given by name is read from
            `published` as far as it can be. In retrieval it may also name a storage method.
        batch: Your policies' `predict` gets up to this many yards at once.
        wrapper: A function from a Gymnasium environment to one, through which your policies play.
            Our baselines and shipped agents don't, and the score is the bare environment's.
        bound: Also work out each instance's hindsight bound.
        bound_seconds: The time limit for each bound.
        jobs: How many local processes to use.
        ray: The address of a Ray cluster to use instead.
        out: A folder for the episodes as they finish, and then for the results in every format.
        resume: Keep the episodes that `out` already holds, and play the rest. A changed policy,
            storage method or sampler is refused, and to tell, some or all are played again.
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
    if wrapper is not None and (not callable(wrapper) or isinstance(wrapper, gym.Env)):
        raise ValueError(f"wrapper must be a function of an environment; got {wrapper!r}")
    size = None if batch is None else whole_number("batch", batch, 1, _MOST_BATCH)
    if chosen.episodes == WHOLE:
        for case in chosen.cases:
            run_through(case)
        if batch is not None:
            raise ValueError("a log that is played whole is one episode, so it takes no batch")
    chosen, entrants, name, read = line_up(policies, chosen, reference, wrapper is not None)
    job = Job(chosen, entrants, read, limit if bound else None, size, wrapper)
    for policy, case in itertools.product(job.policies, chosen.cases):
        settings_of(case).check_fit(policy)  # here, since a worker's warning may be lost
    check_fair(chosen, {one.title: one.policy for one in entrants})
    count = chosen._count * sum(len(runs_of(case)) for case in chosen.cases) * len(entrants)
    check_memory(f"a benchmark of {count:,} episodes", count * _BYTES_PER_ROW)

    def results_of(journal: Journal | None) -> Results:
        rows = _collect(job, journal, jobs, ray, progress)
        return Results(chosen.name, rows, versions(), reference=name, logs=accounts_of(chosen))

    if out is None:
        if resume:
            raise ValueError("resume needs out, the folder of the run to go on with")
        return results_of(None)
    folder = Path(out)
    with sole_writer(folder):
        if not overwrite and not (resume and (folder / JOURNAL).exists()):
            if (folder / JOURNAL).exists():
                raise ValueError(
                    f"{folder} holds a run; choose another, or --resume or --overwrite"
                )
            refuse_existing(*(folder / output for output in OUTPUTS))
        journal = Journal(folder, _describe(job, name), checksums(job), fingerprint_of(job))
        if resume and (folder / JOURNAL).exists():
            with naming_corrections(journal.read(), chosen.task, bool(accounts_of(chosen))):
                journal.check()
                labels = [case.label for case in chosen.cases]
                check_replays(
                    job, _by_instance(labels, journal.finished), folder, journal.has_same_code()
                )
        results = results_of(journal)
        for output in OUTPUTS:
            results.save(folder / output, overwrite=True)
    return results
