"""A run with a budget in minutes leaves busy cores alone."""

import types

import pytest
import torch

from rstormr_agents import Recipe, train
from rstormr_agents._training import cores

TINY = {"sizes": 4, "envs": 16, "rollout_steps": 8, "validations": 1, "validation_episodes": 4}


def test_the_threads_follow_the_free_cores(monkeypatch):
    clock, chosen = types.SimpleNamespace(now=0.0, available=0.0), []
    monkeypatch.setattr(cores, "time", types.SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(cores, "_available_seconds", lambda: clock.available)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 4)
    monkeypatch.setattr(cores.loky, "cpu_count", lambda: 64)
    free = cores.FreeCores()
    for seconds, available in ((1, 3.9), (0.1, 0.1), (0.9, 1.2), (2, 0.2), (1, 2.6), (1, 64)):
        clock.now, clock.available = clock.now + seconds, clock.available + available
        chosen.append(free.threads())
    assert chosen == [4, 4, 1, 1, 2, 4]
    monkeypatch.setattr(cores.loky, "cpu_count", lambda: 2)
    assert cores.FreeCores().threads() == 2


@pytest.mark.parametrize(
    ("online", "allowed", "idle"), [([0, 2, 4, 6], [4, 6], 12), ([0, 1], [8, 9], 3)]
)
def test_idle_time_is_that_of_our_own_cpus(tmp_path, monkeypatch, online, allowed, idle):
    (tmp_path / "stat").write_text("cpu 0\n" + "".join(f"cpu{one} 0\n" for one in online))
    times = [types.SimpleNamespace(idle=2**at) for at in range(len(online))]
    monkeypatch.setattr(cores, "_STAT", tmp_path / "stat")
    monkeypatch.setattr(cores.psutil, "cpu_times", lambda percpu: times)
    monkeypatch.setattr(cores.psutil.Process, "cpu_affinity", lambda _: allowed, raising=False)
    assert cores._idle_seconds() == idle


def test_the_available_time_counts_our_own(monkeypatch):
    busy = types.SimpleNamespace(idle=5.0)
    monkeypatch.setattr(cores.psutil, "cpu_times", lambda percpu: [busy] * 1024)
    before = cores._available_seconds()
    sum(range(10**6))
    assert cores._available_seconds() > before


@pytest.mark.parametrize(
    ("settings", "adapts"),
    [({"minutes": 0.001}, True), ({"minutes": 0.001, "threads": 1}, False), ({"steps": 1}, False)],
)
def test_a_repeatable_run_or_a_given_number_is_left_alone(tmp_path, monkeypatch, settings, adapts):
    before, calls = torch.get_num_threads(), []
    monkeypatch.setattr(cores.FreeCores, "threads", lambda _: calls.append(3) or 3)
    train(Recipe(**TINY | settings), tmp_path, progress=False)
    assert (bool(calls), torch.get_num_threads()) == (adapts, before)
