"""Threads change how soon a batch's step ends, and nothing else."""

import copy
import functools
import multiprocessing
import threading

import gymnasium as gym
import numba
import numpy as np
import pytest
from support import python

from rstormr_baselines import ImpR, RandomLegal
from rstormr_env._support import new_tickets, next_index, run_together

YARD = {"rows": 4, "cols": 5, "k": 9}


def history(envs, steps=80):
    (observations, _), policy, seen = envs.reset(seed=0), RandomLegal(), []
    for _ in range(steps):
        observations, *outcome, info = envs.step(policy.predict(observations)[0])
        finals = [one for one in info.get("final_obs", []) if one is not None]
        parts = observations, *outcome, info["action_mask"], info["distance"], *finals
        seen.append(b"".join(part.tobytes() for part in parts))
    return seen


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("RStoRMR-v0", {}),
        ("RStoRMR-v0", {"pool": 7, "observation": "compact", "max_episode_steps": 5}),
        ("RStoRMR-v0", {"perturbation": lambda n, k, rng: np.arange(1, n + 1)}),
        ("RStoRMR-Storage-v0", {"lookahead": 2}),
        ("RStoRMR-Storage-v0", {"retrieval": ImpR()}),
    ],
)
def test_episodes_are_the_same_for_any_number(name, arguments, mode):
    one, *more = (
        history(gym.make_vec(name, 37, threads=threads, autoreset_mode=mode, **YARD, **arguments))
        for threads in (1, 2, 5, 64)
    )
    assert more == [one] * 3


def test_a_large_batch_has_no_race():
    one, two = (gym.make_vec("RStoRMR-v0", 1024, threads=threads) for threads in (1, 2))
    assert history(one, 30) == history(two, 30)


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*")
def test_a_forked_child_and_a_copy_still_step():
    envs = gym.make_vec("RStoRMR-v0", 16, threads=2, **YARD)
    wanted = history(envs)

    def check():
        assert history(envs) == wanted

    child = multiprocessing.get_context("fork").Process(target=check, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
    assert history(copy.deepcopy(envs)) == wanted


@numba.njit(nogil=True)
def count_visits(tickets, visits):
    index = next_index(tickets, -1)
    while index < len(visits):
        visits[index] += 1
        index = next_index(tickets, index)


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("size", [1, 37, 256, 2_000_003])
def test_tickets_deal_each_index_once(size, threads):
    tickets, visits = new_tickets(size, threads), np.zeros((threads, size), np.int8)
    run_together([functools.partial(count_visits, tickets, own) for own in visits])
    assert (visits.sum(0) == 1).all()


def test_the_jobs_run_at_once_and_all_end_before_an_error_is_raised():
    meeting, ended = threading.Barrier(3, timeout=30), []

    def fail():
        meeting.wait()
        raise KeyboardInterrupt

    def work():
        meeting.wait()
        ended.append(sum(range(10**6)))

    with pytest.raises(KeyboardInterrupt):
        run_together([fail, work, work])
    assert len(ended) == 2


@pytest.mark.parametrize("threads", [0, 1.5, 10**4, None])
def test_a_bad_number_is_refused(threads):
    with pytest.raises(ValueError, match="threads"):
        gym.make_vec("RStoRMR-v0", 4, threads=threads)


def test_the_number_can_be_read_and_not_assigned():
    envs = gym.make_vec("RStoRMR-v0", 4, threads=8)
    assert envs.threads == 4
    with pytest.raises(AttributeError):
        envs.threads = 1


def test_a_worker_thread_goes_on_after_the_main_one_has_returned():
    code = """
import threading, rstormr_env
def work():
    threading.main_thread().join()
    envs = rstormr_env.RStoRMRVectorEnv(64, threads=2)
    envs.reset(seed=0)
    print(envs.step([0] * 64)[1].sum())
threading.Thread(target=work).start()"""
    done = python("-c", code)
    assert done.stdout == "-64.0\n", done.stderr
