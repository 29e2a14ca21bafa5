"""`benchmark`: policies on the same instances."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import gymnasium as gym

from rstormr_env._envs import (
    TASKS,
    Config,
    Predictor,
    Row,
    is_agent,
    is_compact,
    is_stock_model,
    normaliser_of,
)
from rstormr_env._requests import account_of, check_unseen
from rstormr_env._storage import PolicyStorage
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

from ._cases import WHOLE, Case, Suite, ValidationSuite, run_through
from ._job import Job
from ._playing import Wrapper, arguments_to_plan_with
from ._results import JOURNAL, Results
from ._resuming import OUTPUTS, Journal, batch_of
from ._roster import roster_of
from ._tasks import LINEUPS, find_suite
from ._workers import run_here, run_in_processes, run_on_ray

_BYTES_PER_ROW, _MOST_BATCH = 4000, 4096
_SLOW = 30.0  # seconds that a whole run would spend in the user's `predict`


def _accounts_of(suite: Suite) -> dict[str, str]:
    """Say, by its name, what was read and left out of each log of the user's."""
    configs = [case._config for case in suite.cases]
    each = {name_of(config.log): account_of(config.log, config.log_use) for config in configs}
    return {name: account for name, account in each.items() if account}


def check_fair(suite: Suite, policies: Mapping[str, Predictor]) -> None:
    """Raise if a policy or a storage method is to be scored on a span that it learnt from."""
    if isinstance(suite, ValidationSuite):
        return
    for case in suite.cases:
        config, methods = case._config, [run._storage for run in case._runs().values()]
        for name, method in [*policies.items(), *zip(map(name_of, methods), methods, strict=True)]:
            check_unseen(name, method, config.log, config.log_use)


def _misfit(policy: Predictor, config: Config) -> str:
    """Say why it can't play such yards, as far as that can be known beforehand."""
    if is_stock_model(policy):
        any_size = hasattr(policy.policy, "_plays_any_size") and normaliser_of(policy) is None
        shown = config.replace(observation="compact" if is_compact(policy) else "planes").form[0]
        learnt = policy.observation_space.shape
        if len(learnt or ()) == len(shown) and learnt[0] != shown[0]:
            raise ValueError(
                f"this model learnt on {learnt[0]} planes, and {config.task} has {shown[0]}; give "
                "it a suite of its own task, or the wrapper that it learnt with"
            )
        if not any_size and learnt not in (shown, (math.prod(shown),)):
            return "it fits one size of yard, where a model with CellPolicy plays every size"
    elif is_agent(policy) and not policy._plays_any_size:  # only its network can tell
        size = {key: config.arguments[key] for key in _size_of(config)}
        try:
            with warnings.catch_warnings(action="ignore"):
                policy.values(TASKS[config.task].environment(**size).reset(seed=0)[0])
        except Exception as error:
            return f"its network raised {error!r}"
    return ""


def _size_of(config: Config) -> Row:
    columns = config.columns()
    return {key: columns[key] for key in (["layout"] if "layout" in columns else ["rows", "cols"])}


def _check_sizes(name: str, policy: Predictor, cases: Iterable[Case]) -> None:
    """Refuse a policy that fits only some of these yards, and say which call would work."""
    by_shape = {case._config.shape: case for case in cases}
    causes = [(case, _misfit(policy, case._config)) for case in by_shape.values()]
    case, cause = next((each for each in causes if each[1]), causes[0])
    if not cause:
        return
    sizes = [_size_of(other._config) for other, its_cause in causes if not its_cause]
    shape = list(policy.observation_space.shape or ()) if is_stock_model(policy) else []
    sizes += [{"rows": shape[1] - 1, "cols": shape[2]}] if len(shape) == 3 else []
    advice = "Give it a Suite of the Case that it was made for"
    if sizes and case.task != "layout":
        size = sizes[0] | {"task": case.task}
        given = ", ".join(f"{key}={value!r}" for key, value in size.items())
        flags = " ".join(f"--{key} {value}" for key, value in size.items())
        advice = f"Use benchmark(policies, Suite('mine', [Case({given})])), or {flags}"
    raise ValueError(f"{name} can't play {case.label}, since {cause}. {advice}")


def _check_storage_sizes(suite: Suite) -> None:
    """Do so for each policy that fills the yards."""
    for case in suite.cases:
        for method in (run._storage for run in case._runs().values()):
            if isinstance(method, PolicyStorage):
                yard = Case(**_size_of(case._config), task="storage")
                _check_sizes(method.__name__, method.policy, [yard])


def _with_advice(job: Job, arriving: Iterable[list[Row]], count: int) -> Iterator[list[Row]]:
    """Pass the rows on, and say once if `batch` could save much time."""
    # A policy that plans spends its time in its own simulations, whatever the batch.
    asked = [run for run in job.runs if not (run.policy is None or hasattr(run.policy, "set_case"))]
    names = {run.name for run in asked if job.could_be_batched(run.policy)}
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


def _collect(job: Job, journal: Journal, jobs: int, ray: str | None, show: bool) -> list[Row]:
    suite, finished, numbers = job.suite, journal.finished, range(len(job.suite.cases))
    instances = [(number, index) for index in range(suite._count) for number in numbers]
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
            journal.add(rows)
            report.advance()
    stretches = [suite._stretch_columns(case) for case in suite.cases]
    return [row | stretches[n][i] for n, i in sorted(instances) for row in finished[n, i]]


def benchmark(
    policies: Mapping[str, Predictor] | Sequence[Predictor],
    suite: Suite | str = "quick",
    *,
    episodes: int | Literal["whole"] | None = None,
    reference: Predictor = None,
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
        chosen = replace(chosen, episodes=episodes)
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
    chosen, runs, name, read = roster_of(policies, chosen, reference, wrapper is not None)
    job = Job(chosen, runs, read, limit if bound else None, size, wrapper)
    for policy, case in itertools.product(job.policies, chosen.cases):
        case._config.check_fit(policy)  # here, since a worker's warning may be lost
        if hasattr(policy, "set_case"):
            arguments_to_plan_with(case._config)
    for run in runs if wrapper is None else ():
        _check_sizes(run.title, run.policy, chosen.cases)
    _check_storage_sizes(chosen)
    check_fair(chosen, {run.title: run.policy for run in runs})
    count = chosen._count * sum(len(case._runs()) for case in chosen.cases) * len(runs)
    check_memory(f"a benchmark of {count:,} episodes", count * _BYTES_PER_ROW)

    folder, logs = None if out is None else Path(out), _accounts_of(chosen)
    if resume and folder is None:
        raise ValueError("resume needs out, the folder of the run to go on with")
    with sole_writer(folder) if folder else contextlib.nullcontext():
        journal = Journal(job, name, folder)
        if folder and resume and (folder / JOURNAL).exists():
            journal.resume(folder, bool(logs))
        elif folder and not overwrite:
            if (folder / JOURNAL).exists():
                raise ValueError(
                    f"{folder} holds a run; choose another, or --resume or --overwrite"
                )
            refuse_existing(*(folder / output for output in OUTPUTS))
        rows = _collect(job, journal, jobs, ray, progress)
        results = Results(chosen.name, rows, versions(), reference=name, logs=logs)
        for path in [folder / output for output in OUTPUTS] if folder else []:
            results.save(path, overwrite=True)
    return results
