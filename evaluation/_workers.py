"""Running a job here, in local processes, or on a Ray cluster. Each yields rows as they come."""

import concurrent.futures
import contextlib
import functools
import io
import itertools
import os
import signal
import threading
import time
from collections.abc import Generator, Iterable
from typing import Any

import cloudpickle
import loky
import psutil

from rstormr_env._envs import Row, is_stock_model
from rstormr_env._support import environment_variable, import_extra

from ._job import Job, Share
from ._policies import PolicyError

Shares = Iterable[Share]
Finished = Generator[list[Row], None, None]

_RAY_RETRIES = 5
_job_of_this_process: list[Job] = []


def run_here(job: Job, shares: Shares) -> Finished:
    """Run the job in this process."""
    for share in shares:
        yield from job.run(*share)


class _Packer(cloudpickle.Pickler):
    """Leaves out what a Stable-Baselines3 model needs only to learn, as its `save` does."""

    def reducer_override(self, thing: Any) -> object:
        if isinstance(thing, type) or not is_stock_model(type(thing)):
            return super().reducer_override(thing)
        left_out = set(thing._excluded_save_params()) - {"policy", "device", "_vec_normalize_env"}
        left_out -= {name for name, part in vars(thing).items() if hasattr(part, "state_dict")}
        state = {name: None if name in left_out else part for name, part in vars(thing).items()}
        return object.__new__, (type(thing),), state


def _pack(job: Job) -> bytes:
    try:
        _Packer(packed := io.BytesIO()).dump(job)
    except Exception as error:
        raise ValueError(f"the policies can't be sent to other processes: {error}") from error
    return packed.getvalue()


@functools.lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Job:
    """This is only ever given what the run's own driver packed."""
    return cloudpickle.loads(packed)


def _exit_after(driver: int) -> None:
    """A driver that is killed can't end its workers."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(driver)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


def _adopt(packed: bytes, driver: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the driver hears Ctrl-C, and ends the workers
    threading.Thread(target=_exit_after, args=[driver], daemon=True).start()
    _job_of_this_process.append(_unpack(packed))


def _run_adopted(share: Share) -> list[list[Row]]:
    return _job_of_this_process[0].run(*share)


def run_in_processes(job: Job, shares: Shares, jobs: int) -> Finished:
    """Run the job in fresh local processes."""
    pool = loky.ProcessPoolExecutor(jobs, initializer=_adopt, initargs=(_pack(job), os.getpid()))
    waiting, running = iter(shares), set[concurrent.futures.Future]()
    try:
        while True:
            more = itertools.islice(waiting, 4 * jobs - len(running))
            running |= {pool.submit(_run_adopted, share) for share in more}
            if not running:
                return
            done, running = concurrent.futures.wait(running, return_when="FIRST_COMPLETED")
            yield from (rows for future in done for rows in future.result())
    except loky.BrokenProcessPool as error:
        raise ChildProcessError(f"a worker died: {str(error).splitlines()[0]}") from error
    finally:
        pool.shutdown(kill_workers=True)


def _run_packed(packed: bytes, share: Share) -> list[list[Row]] | Exception:
    try:
        return _unpack(packed).run(*share)
    except (PolicyError, ValueError, ImportError) as error:
        return error  # raised, it would reach the user wrapped in Ray's traceback


def _ray_failure(error: Exception) -> str:
    """Ray's messages run to pages, and start with their cause."""
    cause = getattr(error, "cause", None) or error
    first_line = next(iter(str(cause).strip().splitlines()), "no reason given")
    return f"Ray failed with {type(cause).__name__}: {first_line[:300]}"


def run_on_ray(job: Job, shares: Shares, address: str) -> Finished:
    """Run the job on a cluster whose nodes have this package. Ray reruns a dead worker's task."""
    with environment_variable("RAY_USAGE_STATS_ENABLED", "0"):
        yield from _run_on_ray(job, shares, address)


def _run_on_ray(job: Job, shares: Shares, address: str) -> Finished:
    ray, packed = import_extra("ray", "ray"), _pack(job)
    connected_here = not ray.is_initialized()
    if connected_here:
        ray.init(address=address, log_to_driver=False, logging_level="error")
    waiting, running = iter(shares), list[object]()
    try:
        shared, remote = ray.put(packed), ray.remote(max_retries=_RAY_RETRIES)(_run_packed)
        while True:
            room = 4 * int(ray.cluster_resources().get("CPU", 1)) - len(running)
            running += [remote.remote(shared, t) for t in itertools.islice(waiting, max(room, 0))]
            if not running:
                return
            done, running = ray.wait(running)
            if isinstance(rows := ray.get(done[0]), Exception):
                raise rows
            yield from rows
    except ray.exceptions.WorkerCrashedError as error:
        raise ChildProcessError(f"one task killed {_RAY_RETRIES + 1} Ray workers") from error
    except ray.exceptions.RayError as error:
        raise ChildProcessError(_ray_failure(error)) from error
    finally:
        if connected_here:
            ray.shutdown()
