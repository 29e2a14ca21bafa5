"""A resumed benchmark never mixes two runs."""

import numpy as np
import pytest
import torch
from support import untimed

from rstormr_baselines import BaseR, ImpR
from rstormr_env import History, store
from rstormr_eval import Case, PolicyError, Suite, benchmark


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


def test_a_policy_with_hidden_randomness_resumes_with_a_warning(tmp_path):
    rng = np.random.default_rng(0)

    class Dice:
        def predict(self, observation, action_masks):
            return rng.choice(np.flatnonzero(action_masks)), None

    run(tmp_path, Dice())
    with pytest.warns(UserWarning, match="mine can't be replayed"):
        assert len(run(tmp_path, Dice(), 8, resume=True).episodes) == 3 * 8


def test_an_old_journal_stays_until_a_new_instance_is_finished(tmp_path):
    class Broken:
        def predict(self, observation):
            raise KeyError

    suite = Suite("test", [Case(3, 3)], 2)
    benchmark(["baser"], suite, out=tmp_path)
    before = (tmp_path / "journal.jsonl").read_bytes()
    with pytest.raises(PolicyError):
        benchmark([Broken()], suite, out=tmp_path, overwrite=True)
    assert (tmp_path / "journal.jsonl").read_bytes() == before
