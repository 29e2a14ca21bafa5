"""Suites, statistics, outputs, failures and resuming."""

import csv
import dataclasses
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import untimed

from rstormr_baselines import BaseR, ImpR, MinMax, RandomLegal
from rstormr_env import as_storage, decode
from rstormr_eval import SUITES, Case, PolicyError, Suite, benchmark, load_results
from rstormr_eval._paper import compare, success_rates
from rstormr_eval._playing import find_policy, find_storage

SMALL = Suite("small", [Case(4, 4), Case(3, 5, storage="bases")], 12)


class Stubborn:
    def predict(self, observation):
        return 0, None


class Flaky(BaseR):
    """BaseR, until its patience runs out."""

    def __init__(self, patience, error):
        self.patience, self.error, self.episodes = patience, error, 0

    def predict(self, observation, episode_start):
        self.episodes += episode_start[0]
        if self.episodes > self.patience:
            raise self.error
        return super().predict(observation)


def test_storage_methods_share_instances_that_no_seed_meets():
    suite = SUITES["quick-v1"]
    bases, robusts = (suite.instance(case, 0) for case in suite.cases[:2])
    assert [key for key in bases if bases[key] != robusts[key]] == ["arrangement"]
    env = gym.make("RStoRMR-v0")
    for seed in range(20):
        env.reset(seed=seed)
        assert env.unwrapped.record()["arrivals"] != bases["arrivals"]


@pytest.mark.parametrize(
    "sides", [(9, 13), pytest.param((17, 21), marks=[pytest.mark.slow, pytest.mark.long])]
)
def test_relocations_agree_with_figure_5(sides):
    cases = [case for case in SUITES["paper-v1"].cases if case.cols in sides]
    cells = compare(benchmark(["baser"], Suite("paper-v1", cases, 200)), "relocations")
    assert len(cells) == 32
    assert {cell: one for cell, one in cells.items() if not one.agrees} == {}


def test_load_skipping_succeeds_past_the_lower_bound():
    rates = success_rates(20, progress=False)
    for side, k in ((15, 7), (19, 9)):
        assert rates[side][k][0] < 0.8 <= rates[side][k][1]


def test_intervals_are_paired_t_intervals():
    results = benchmark(["baser"], SMALL)

    def costs(policy):
        rows = [row["cost"] for row in results.episodes if row["policy"] == policy]
        return np.reshape(rows, (2, 12)).sum(0)

    line = next(
        one for one in results.summary() if (one["case"], one["policy"]) == ("total", "baser")
    )
    mean, margin = line["cost_vs_impr"]
    interval = stats.ttest_rel(costs("baser"), costs("impr")).confidence_interval()
    assert (mean - margin, mean + margin) == pytest.approx(interval)
    assert line["percent_vs_impr"].mean == pytest.approx(100 * mean / costs("impr").mean())


def test_storage_methods_are_paired_with_robusts():
    both = Suite("both", [Case(4, 5), Case(5, 5)], 12).varied(storage=["bases", "robusts"])
    results = benchmark([], Suite("both", [*both.cases, Case(3, 3, storage="blocks")], 12))

    def costs(storage):
        rows = [
            row for row in results.episodes if (row["policy"], row["storage"]) == ("impr", storage)
        ]
        return np.reshape([row["cost"] for row in rows], (2, 12)).sum(0)

    paired = [line for line in results.summary() if "cost_vs_robusts" in line][::2]
    assert [line["case"] for line in paired] == ["4x5 k=5 bases", "5x5 k=5 bases", "total bases"]
    mean, margin = paired[-1]["cost_vs_robusts"]
    interval = stats.ttest_rel(costs("bases"), costs("robusts")).confidence_interval()
    assert (mean - margin, mean + margin) == pytest.approx(interval)


def test_distance_suboptimality_is_zero_on_one_row():
    suite = Suite("flat", [Case(1, 5), Case(1, 5, loads=3)], 2)
    assert {row["distance_suboptimality"] for row in benchmark([], suite).episodes} == {0}
    row = benchmark([], SMALL, episodes=1).episodes[0]
    assert row["distance"] - row["distance_suboptimality"] == 4 * 4 * 5


def test_a_failed_episode_is_counted_and_charged():
    results = benchmark([Stubborn()], Suite("free", [Case(4, 4, moves="free")], 3))
    line = results.summary()[0]
    assert (line["policy"], line["failed"], line["illegal_actions"]) == ("Stubborn", 3, 3 * 40)
    assert line["cost"].mean == 40 + 16 * 2 * 3 * 2


def test_a_policy_that_raises_is_named():
    with pytest.raises(PolicyError, match=r"'mine' failed on instance 1 of 4x4 k=4 .*KeyError: 7"):
        benchmark({"mine": Flaky(2, KeyError(7))}, SMALL)


def test_an_error_names_the_users_line_and_never_ours():
    def fails(observation):
        return decode(observation[0])

    line = fails.__code__.co_firstlineno + 1
    with pytest.raises(PolicyError, match=rf"\(test_benchmark.py, line {line}\)$"):
        benchmark([SimpleNamespace(predict=fails)], SMALL)
    with pytest.raises(PolicyError, match=r"`row \* cols \+ col`; got shape \(2,\)$"):
        benchmark([SimpleNamespace(predict=lambda observation: ((1, 2), None))], SMALL)


def test_an_interrupted_run_resumes(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        benchmark({"mine": Flaky(10, KeyboardInterrupt())}, SMALL, out=tmp_path)
    with (tmp_path / "journal.jsonl").open("a") as journal:
        journal.write('[{"policy": "cut sho')
    with pytest.raises(ValueError, match="--resume"):
        benchmark({"mine": BaseR()}, SMALL, out=tmp_path)
    with pytest.raises(ValueError, match="can't resume"):
        benchmark({"mine": ImpR()}, SMALL, out=tmp_path, resume=True)
    policy = Flaky(99, None)
    resumed = benchmark({"mine": policy}, SMALL, out=tmp_path, resume=True)
    assert policy.episodes == 24  # the 10 that were kept are replayed
    assert untimed(resumed) == untimed(benchmark({"mine": BaseR()}, SMALL))


def test_local_processes_give_the_same_episodes():
    runs = [
        benchmark(["random", "rollout", "ppo"], SMALL, bound=True, jobs=jobs) for jobs in (1, 2)
    ]
    assert untimed(runs[0]) == untimed(runs[1])
    assert all(line["gap"].mean >= 0 for line in runs[0].summary())


def test_outputs_keep_names_as_text(tmp_path):
    name = r"=my_agent|50% $\x$"
    results = benchmark({name: ImpR()}, SMALL, episodes=2, out=tmp_path)
    assert load_results(tmp_path) == results
    with (tmp_path / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[0]["policy"], rows[0]["format"]) == (12, f"'{name}", "1")
    assert "gymnasium==" in rows[0]["versions"]
    assert r"=my\_agent\|50% \$\\x\$" in (tmp_path / "table.md").read_text("utf-8")
    latex = (tmp_path / "table.tex").read_text("ascii")
    assert r"=my\_agent\textbar{}50\% \$\textbackslash{}x\$" in latex
    assert ("impr-plus" in latex, " $-$" in latex, " -" in latex) == (True, True, False)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="already exists"):
        results.save(tmp_path / "results.csv")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"policies": ["best"]}, "unknown policy 'best'"),
        ({"policies": ["no_such_module:agent"]}, "can't import"),
        ({"policies": [object()]}, "no predict"),
        ({"policies": {"impr": BaseR()}}, "kept for ImpR"),
        ({"policies": [BaseR(), BaseR()]}, "distinct names"),
        ({"suite": "paper-v9"}, "unknown suite"),
        ({"episodes": 0}, "episodes"),
        ({"jobs": 2, "ray": "auto"}, "either jobs or ray"),
        ({"resume": True}, "resume needs out"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        benchmark(**{"policies": []} | arguments)


def test_the_printed_table_fits_100_columns_and_shows_failures():
    cases = [Case(17, 17, storage="bases", moves="free"), Case(17, 17, moves="free")]
    results = benchmark({"x" * 150: Stubborn(), "baser": "baser"}, Suite("wide", cases, 2))
    table = results.table()
    assert max(map(len, table.splitlines())) <= 100
    assert "2 of 2 episodes failed; 288 illegal actions" in table
    assert "No episode failed" not in table
    assert "No episode failed" in benchmark([], SMALL).table()


class OneAtATime:
    """The same policy, as someone else's would be played."""

    def __init__(self, policy):
        self.policy = policy

    def predict(self, observation, state):
        assert observation.ndim == 3
        return self.policy.predict(observation, state)


@pytest.mark.parametrize(
    ("name", "moves"), [("ppo", "guided"), ("ppo-free", "free"), ("baser", "guided")]
)
def test_playing_together_changes_no_episode(name, moves):
    cases = [Case(6, 7, 12, storage="bases", moves=moves), Case(2, 12, 9, loads=20, moves=moves)]
    suite = Suite("test", cases, 34)
    together = benchmark({"it": find_policy(name)}, suite)
    assert untimed(together) == untimed(benchmark({"it": OneAtATime(find_policy(name))}, suite))
    assert all(row["seconds"] > 0 for row in together.episodes)


def test_storing_together_changes_no_yard():
    agent = find_storage("ppo-storage").policy
    together, apart = (
        benchmark([], Suite("test", [Case(5, 6, loads=27, storage=as_storage(one, 0, "it"))], 9))
        for one in (agent, OneAtATime(agent))
    )
    assert untimed(together) == untimed(apart)


def test_a_storage_case_costs_what_the_policy_does_as_a_storage_method(tmp_path):
    own = Suite("same", [Case(4, 4, task="storage", lookahead=None)], 9)
    results = benchmark(["random"], own, out=tmp_path)
    theirs = benchmark([], Suite("same", [Case(4, 4, storage=find_storage("greedy"))], 9))
    assert [row["cost"] for row in results.episodes if row["policy"] == "greedy"] == [
        row["cost"] for row in theirs.episodes if row["policy"] == "impr-plus"
    ]
    assert results.episodes[0]["case"] == "4x4 k=4 lookahead=None storage"
    assert "cost vs Greedy" in load_results(tmp_path).table()
    with pytest.raises(ValueError, match="ImpR is a retrieval policy"):
        benchmark([ImpR()], own)
    with pytest.raises(ValueError, match="needs a stored yard"):
        benchmark([], own, bound=True)


def test_a_case_holds_the_arguments_of_its_own_task():
    case = Case(4, 5, storage="bases")
    assert gym.make("RStoRMR-v0", **dataclasses.asdict(case)).spec.kwargs == vars(case)
    storing = dataclasses.replace(Case(task="storage", lookahead=3), k=2)
    assert storing == Case(k=2, task="storage", lookahead=3) != Case(k=2, task="storage")
    with pytest.raises(ValueError, match="moves is not a setting of the task 'storage'"):
        Case(task="storage", moves="free")
    with pytest.raises(ValueError, match="must be of one task"):
        Suite("mixed", [case, storing])


def test_a_storage_case_with_a_random_retrieval_policy_is_repeatable_and_paired():
    suite = Suite("small", [Case(4, 4, task="storage", retrieval=RandomLegal())], 4)
    alone, beside = (untimed(benchmark(others, suite)) for others in ([], ["random"]))
    assert alone == [row for row in beside if row["policy"] == "greedy"]


FLOW = Suite("small", [Case(4, 4, task="flow", wave=5)], 12)


def test_flow_is_reported_as_total_cost_over_total_departures():
    short = Case(4, 4, task="flow", traffic=lambda n, _, rng: [1] * n + [-1] * rng.integers(1, n))
    results = benchmark(["random"], Suite("small", [short], 30))
    costs, departures = np.transpose([(r["cost"], r["departures"]) for r in results.episodes[::2]])
    random, aisles = results.summary()
    rate = costs.sum() / departures.sum()
    error = stats.sem(costs - rate * departures) / departures.mean()
    assert random["cost"] == pytest.approx((rate, stats.t.ppf(0.975, 29) * error))
    assert random["cost_vs_aisles"].mean == pytest.approx(rate - aisles["cost"].mean)
    assert all(
        "for each departure" in " ".join(results.table(style).split())
        for style in ("text", "latex")
    )


def test_in_flow_a_stall_fails_and_a_truncation_does_not(tmp_path):
    results = benchmark([Stubborn(), "min-max"], FLOW, out=tmp_path)
    assert [line["failed"] for line in results.summary()] == [12, 0, 0]
    assert load_results(tmp_path).episodes[1]["arrivals"] == 90


def test_flow_gives_the_same_episodes_together_alone_and_in_other_processes():
    class Alone(MinMax):
        pass

    wanted = untimed(benchmark({"rule": MinMax()}, FLOW))
    assert untimed(benchmark({"rule": Alone()}, FLOW)) == wanted
    assert untimed(benchmark({"rule": MinMax()}, FLOW, jobs=2)) == wanted


def test_a_suite_is_found_with_or_without_its_version():
    assert SUITES["quick"] is SUITES.get("quick") is SUITES["quick-v1"]
    assert ("quick" in SUITES, "slow" in SUITES, "quick" in list(SUITES)) == (True, False, False)
    with pytest.raises(KeyError, match="'slow'"):
        SUITES["slow"]


def test_a_case_takes_numpy_numbers():
    assert Case(task="flow", wave=np.int64(3)).label == Case(task="flow", wave=3).label
