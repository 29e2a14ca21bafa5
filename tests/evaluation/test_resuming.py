"""A resumed benchmark never mixes two runs."""

import zlib

import numpy as np
import pytest
import torch
from support import python, untimed

from rstormr_baselines import BaseR, ImpR
from rstormr_env import History, store
from rstormr_eval import Case, PolicyError, Suite, benchmark, load_results

SCRIPT = """
import sys, torch
from rstormr_baselines import ImpR
from rstormr_eval import Case, Suite, benchmark

class Mine(ImpR):
    weights, episodes = torch.ones(3), 0

    def set_random_seed(self, seed):
        self.episodes += int(self.weights[0])

benchmark([mine := Mine()], Suite("test", [Case(3, 3)], 300), out=sys.argv[1], resume=True)
print(mine.episodes)
"""


class Mixed:
    def __init__(self, least):
        self.least = least

    def predict(self, observation):
        return (ImpR() if observation[0].sum() < self.least else BaseR()).predict(observation)


class Weighted(ImpR):
    """Its weights change no action, so no replay could tell."""

    def __init__(self, bias):
        self.network = torch.nn.Linear(1, 1, bias=False)
        torch.nn.init.constant_(self.network.weight, bias)


def storage(planned):
    return lambda arrivals, rows, cols, k, rng: store(arrivals, rows, cols, planned).grid


def sampler(noise):
    return lambda n, k, rng: np.argsort(np.arange(n) + noise * rng.random(n)) + 1


def log(last):
    return History(range(3000), [*range(2999), last])


def run(out, policy=None, episodes=6, resume=False, **yard):
    suite = Suite("resumed", [Case(5, 5, **yard)], episodes)
    return benchmark({"mine": policy or BaseR()}, suite, out=out, resume=resume)


@pytest.mark.parametrize(
    ("name", "make", "values", "cause"),
    [
        ("policy", Mixed, (0, 22), "policy 'mine' has changed"),
        ("policy", Weighted, (1, 2), "policy 'mine' has changed"),
        ("storage", storage, (0, 5), "storage method or the sampler has changed"),
        ("perturbation", sampler, (3, 5), "storage method or the sampler has changed"),
        ("perturbation", log, (2999, 2990), "perturbation of 5x5 .* has changed"),
    ],
)
def test_a_change_under_the_same_name_is_refused(tmp_path, name, make, values, cause):
    first, other = values
    run(tmp_path, **{name: make(first)})
    journal = (tmp_path / "journal.jsonl").read_bytes()
    with pytest.raises(ValueError, match=cause):
        run(tmp_path, episodes=8, resume=True, **{name: make(other)})
    assert (tmp_path / "journal.jsonl").read_bytes() == journal
    resumed = run(tmp_path, episodes=8, resume=True, **{name: make(first)})
    assert untimed(resumed) == untimed(run(None, episodes=8, **{name: make(first)}))


def test_a_change_that_shows_only_in_a_late_instance_is_refused(tmp_path):
    class Rare(ImpR):
        def set_random_seed(self, seed):
            self.is_odd = seed == odd_seed

        def predict(self, observation):
            return (BaseR() if self.is_odd else ImpR()).predict(observation)

    odd_seed = None
    run(tmp_path, Rare(), 100, storage="bases")
    odd_seed = zlib.crc32(b"resumed/5x5 k=5 bases/99")
    with pytest.raises(ValueError, match="'mine' has changed, since instance 99"):
        run(tmp_path, Rare(), 100, resume=True, storage="bases")


def test_changed_code_is_refused_where_nothing_can_be_replayed(tmp_path):
    suite = Suite("timed", [Case(2, 3, k=1, storage="exact")], 1)
    benchmark({"mine": Mixed(0)}, suite, out=tmp_path)
    with pytest.raises(ValueError, match="your code has changed"):
        benchmark({"mine": Mixed(1)}, suite, out=tmp_path, resume=True)


def test_an_unchanged_policy_is_not_played_all_over_again(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    runs = [python(tmp_path / "script.py", tmp_path / "out") for _ in range(2)]
    first, second = (int(done.stdout) for done in runs)
    assert (first, second) == (300, 64)


def test_an_interrupted_overwrite_leaves_no_results_of_the_earlier_run(rstormr, tmp_path):
    class Tiring(BaseR):
        episodes = 0

        def set_random_seed(self, seed):
            self.episodes += 1
            assert self.episodes < 3

    run(tmp_path)
    with pytest.raises(PolicyError):
        benchmark([Tiring()], "quick", out=tmp_path, overwrite=True)
    with pytest.raises(ValueError, match="is unfinished; go on with it by --resume"):
        load_results(tmp_path)
    assert "unfinished" in rstormr("inspect", tmp_path, "--policy=baser", "--html=a.html")[2]


class Flaky(BaseR):
    """BaseR, until its patience runs out."""

    def __init__(self, patience, error):
        self.patience, self.error, self.episodes = patience, error, 0

    def predict(self, observation, episode_start):
        self.episodes += episode_start[0]
        if self.episodes > self.patience:
            raise self.error
        return super().predict(observation)


def test_an_interrupted_run_resumes(tmp_path):
    suite = Suite("small", [Case(4, 4), Case(3, 5, storage="bases")], 12)
    with pytest.raises(KeyboardInterrupt):
        benchmark({"mine": Flaky(10, KeyboardInterrupt())}, suite, out=tmp_path)
    with (tmp_path / "journal.jsonl").open("a") as journal:
        journal.write('[{"policy": "cut sho')
    with pytest.raises(ValueError, match="--resume"):
        benchmark({"mine": BaseR()}, suite, out=tmp_path)
    with pytest.raises(ValueError, match="can't resume"):
        benchmark({"mine": ImpR()}, suite, out=tmp_path, resume=True)
    policy = Flaky(99, None)
    resumed = benchmark({"mine": policy}, suite, out=tmp_path, resume=True)
    assert policy.episodes == 24  # the 10 that were kept are replayed
    assert untimed(resumed) == untimed(benchmark({"mine": BaseR()}, suite))
