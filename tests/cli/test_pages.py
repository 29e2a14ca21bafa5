"""The commands that write a page, and the data that it holds. test_browser.py plays one."""

import json
import re
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import play

import rstormr_env
from rstormr_baselines import Aisles
from rstormr_eval import Case, Suite, benchmark, load_results

MINE = """
import gymnasium as gym
import numpy as np
import rstormr_env
from rstormr_baselines import MinMax


class Seeded:
    "Its actions depend on its seed and on the others of its batch."

    def set_random_seed(self, seed):
        self.rng = np.random.default_rng(seed)

    def predict(self, observations, action_masks):
        return (self.rng.random(action_masks.shape) * action_masks).argmax(-1)

    def probabilities(self, observation):
        return observation[5].ravel() / observation[5].sum()


class Chooser(Seeded):
    choices_only = True


class Recurrent(Seeded):
    def predict(self, observations, action_masks, state):
        return super().predict(observations, action_masks), 1


class Doubling:
    def predict(self, observation):
        return MinMax().predict(2 * observation)


class Stuck:
    def predict(self, observation):
        return 0


def halved(env):
    return gym.wrappers.TransformObservation(env, lambda planes: planes / 2, None)


def backwards(n, k, rng):
    return np.arange(1, n + 1).reshape(-1, 4)[:, ::-1].ravel()


def base(arrivals, rows, cols, k, rng):
    return rstormr_env.store(arrivals, rows, cols, 0).grid


def in_order(loads, horizon, rng):
    return [*range(1, loads + 1), *[-int(rng.integers(1, 4)), loads] * (horizon - loads)]
"""
SMALL = "--rows=4", "--cols=4"


@pytest.fixture(autouse=True)
def mine(tmp_path):
    (tmp_path / "paged.py").write_text(MINE)


def data_in(path="page.html"):
    return json.loads(re.search(r'application/json">(.*?)</script>', Path(path).read_text())[1])


def costs_in(path="page.html"):
    return [
        sum(move[3] for move in one["moves"]) + sum(penalty for *_, penalty in one["decisions"])
        for one in data_in(path)["episodes"]
    ]


@pytest.mark.parametrize(
    "yard",
    [
        SMALL,
        (*SMALL, "--distance-cost=0.1"),
        (*SMALL, "--moves=free", "--policy=baser"),
        (*SMALL, "--task=storage"),
        (*SMALL, "--task=flow", "--loads=16", "--distance-cost=0.5"),
        ("--task=layout", "--layout=door", "--fill=1", "--horizon=110"),
    ],
)
def test_each_decision_belongs_to_the_move_that_it_made(rstormr, yard):
    policy = "--policy=paged:" + ("Seeded" if "--moves=free" in yard else "Chooser")
    status, out, _ = rstormr("run", *yard, policy, "--html=page.html")
    assert status == 0
    episode = data_in()["episodes"][-1]
    assert episode["decisions"]
    for index, chosen, legal, ratings, _ in episode["decisions"]:
        assert chosen in legal and ratings == pytest.approx([1 / len(legal)] * len(legal), abs=1e-3)
        if "--moves=free" not in yard:
            assert chosen in np.array(episode["moves"][index][-1])[[0, -1]]
    assert costs_in()[0] == pytest.approx(float(re.search(r"cost ([\d.]+)", out)[1]))


def test_a_policy_with_a_state_is_not_rated_afterwards(rstormr):
    rstormr("run", *SMALL, "--task=flow", "--policy=paged:Recurrent", "--html=page.html")
    assert {ratings for *_, ratings, _ in data_in()["episodes"][0]["decisions"]} == {None}


def test_run_plays_the_users_policy_through_a_wrapper(rstormr):
    flags = "run", *SMALL, "--task=flow", "--policy=aisles"
    plain = rstormr(*flags, "--policy=min-max")[1]
    wrapped = rstormr(*flags, "--policy=paged:Doubling", "--wrapper=paged:halved")[1]
    assert wrapped.replace("paged:Doubling", "min-max") == plain != ""
    assert "all of these are ours" in rstormr(*flags, "--wrapper=paged:halved")[2]


def test_a_bare_record_has_the_same_moves_and_no_decisions(rstormr):
    rstormr("run", *SMALL, "--task=flow", "--html=run.html", "--record=one.json")
    assert rstormr("replay", "one.json", "--html=page.html")[0] == 0
    [run], [bare] = data_in("run.html")["episodes"], data_in()["episodes"]
    assert run["decisions"] and bare == run | {"name": "one", "decisions": []}
    assert "already exists" in rstormr("replay", "one.json", "--html=page.html")[2]


def test_a_default_flow_page_is_small_and_needs_no_network(rstormr):
    rstormr("run", "--task=flow", "--policy=paged:Seeded", "--policy=aisles", "--html=page.html")
    page = Path("page.html").read_text()
    assert len(page.encode()) < 10**6
    assert re.findall(r"https?://[\w.]+", page) == ["http://www.w3.org"]  # SVG's namespace


def test_view_refuses_what_is_no_record_and_keeps_a_file(tmp_path):
    play(env := gym.make("RStoRMR-Flow-v0", rows=3, cols=3), Aisles(), seed=0)
    record = env.unwrapped.record()
    for bad, cause in [
        (record, "records by name"),
        ([record], "records by name"),
        ({}, "from 1 to 4"),
        ({"a": record, "b": record | {"distance": 0}}, "'b': the record says distance"),
    ]:
        with pytest.raises(ValueError, match=cause):
            rstormr_env.view(bad)
    (page := rstormr_env.view({"a": record})).save(tmp_path / "page.html")
    with pytest.raises(ValueError, match="already exists"):
        page.save(tmp_path / "page.html")


def test_run_plays_the_episode_of_a_suites_row(rstormr):
    rstormr("benchmark", "--suite=quick", "--policy=random", "--episodes=3", "--out=out")
    for row in load_results("out").episodes[-9:-3]:
        where = "--suite=quick", f"--case={row['case']}", f"--instance={row['instance']}"
        _, out, _ = rstormr("run", *where, f"--policy={row['policy']}")
        assert f"cost {row['cost']:g}; " in out and f"distance {row['distance']}" in out
    for flags, cause in [
        (["--suite=quick"], "give --case, one of: 9x9 k=9 bases; "),
        (["--suite=quick", "--case=x"], "9x9 k=9 robusts"),
        (["--suite=quick", "--rows=3"], "--suite fixes the yards"),
        (["--suite=quick", "--seed=3"], "choose one with --instance"),
        (["--instance=0"], "only with --suite"),
    ]:
        assert cause in rstormr("run", *flags)[2]


def worst_of(policy, reference, column="policy"):
    rows = [
        row
        for row in load_results("out").episodes
        if column == "policy" or row["policy"] == "impr-plus"
    ]
    pairs = [
        [one["cost"], other["cost"]]
        for one in rows
        for other in rows
        if (one[column], other[column], one["instance"]) == (policy, reference, other["instance"])
        and (column != "policy" or one["case"] == other["case"])
    ]
    return max(pairs, key=lambda pair: pair[0] - pair[1])


@pytest.mark.parametrize(
    ("yard", "again"),
    [
        (SMALL, ()),
        ((*SMALL, "--task=storage", "--lookahead=all", "--batch=3"), ()),
        ((*SMALL, "--task=flow", "--batch=4"), ("--wrapper=paged:halved",)),
        ((*SMALL, "--task=flow", "--io-cost=2"), ("--traffic=paged:in_order",)),
        (("--task=layout", "--fill=0.8", "--batch=3"), ("--layout=a.txt", "--layout=b.txt")),
    ],
)
def test_inspect_shows_the_worst_row_beside_the_references(rstormr, yard, again):
    Path("a.txt").write_text("....\n....\n....\n#=##")
    Path("b.txt").write_text("....\n...#\n....\n==##")
    again = *again, "--policy=mine=paged:Seeded,paged:Chooser"
    assert rstormr("benchmark", *yard, *again, "--episodes=7", "--out=out")[0] == 0
    status, out, err = rstormr("inspect", "out", *again, "--html=page.html")
    assert status == 0, err
    reference = data_in()["episodes"][1]["name"]
    assert reference in ("impr-plus", "greedy", "aisles") and "mine, run " in out
    assert costs_in() == pytest.approx(worst_of("mine", reference))
    if again[1:]:
        lacking = rstormr("inspect", "out", again[-1], "--html=other.html")[2]
        assert "give it again, as you did to benchmark" in lacking
        assert f"with {again[0].partition('=')[0]}" in lacking


def test_inspect_sets_a_storage_method_against_robusts(rstormr):
    flags = "--storage=greedy,robusts", "--lookahead=2", "--episodes=9", "--out=out"
    rstormr("benchmark", *SMALL, *flags)
    assert rstormr("inspect", "out", "--policy=greedy", "--html=page.html")[0] == 0
    assert costs_in() == worst_of("greedy", "robusts", "storage")


def test_inspect_takes_storage_and_a_sampler_as_the_benchmark_did(rstormr):
    again = "--storage=paged:base,robusts", "--perturbation=paged:backwards"
    rstormr("benchmark", *SMALL, *again, "--episodes=4", "--out=out")
    show = "inspect", "out", "--html=page.html", "--overwrite"
    for flags in (["--policy=paged:base", again[1]], ["--policy=base", *again]):
        assert rstormr(*show, *flags)[0] == 0
        assert costs_in() == worst_of("base", "robusts", "storage")
    for flags, cause in [
        (["--policy=base", again[1]], "give it again"),
        (["--policy=other"], "and their storage methods base, robusts"),
        (["--policy=impr", "--reference=base"], "impr is a policy, so its reference must be one"),
        (["--policy=base", "--reference=impr"], "base is a storage method, so its reference"),
        (["--policy=base", "--instance=4"], "no instance 4"),
    ]:
        assert cause in rstormr(*show, *flags)[2]


@pytest.mark.parametrize("policy", ["min-max", "paged:Seeded"])
def test_inspect_plays_a_log_whole_or_its_later_part(rstormr, policy):
    times = np.random.default_rng(0).uniform(5, 15, (600, 2)) + np.arange(600)[:, None]
    lines = (f"{at},{planned:.3f},{actual:.3f}" for at, (planned, actual) in enumerate(times))
    Path("log.csv").write_text("\n".join(["arrived,planned,actual", *lines]))
    again = f"--policy={policy}", "--history=log.csv"
    yard = *SMALL, "--task=flow", "--loads=11", "--horizon=30"
    rstormr("benchmark", *yard, *again, "--episodes=4", "--out=out")
    assert rstormr("inspect", "out", *again, "--html=page.html")[0] == 0
    assert costs_in() == worst_of(policy, "aisles")
    assert "a log with --history" in rstormr("inspect", "out", again[0], "--html=other.html")[2]


def test_inspect_shows_the_rule_in_place_of_a_mark(rstormr):
    flags = "--suite=flow", "--episodes=1", "--reference=ppo-flow-1m", "--out=out"
    rstormr("benchmark", *flags, "--policy=min-max")
    case = "--case=9x9 k=9 wave=27 flow"  # where MinMax is the better rule
    _, out, said = rstormr("inspect", "out", "--policy=min-max", case, "--html=page.html")
    assert "min-max gained least against aisles" in out
    assert "ppo-flow-1m has only published rows" in said
    assert (
        "can't be played" in rstormr("inspect", "out", "--policy=ppo-flow-1m", "--html=a.html")[2]
    )


def test_inspect_refuses_a_changed_policy_and_imports_no_name_from_the_file(rstormr):
    from rstormr_baselines import BaseR, RandomLegal

    suite = Suite("own", [Case(5, 5, 9)], 3)
    benchmark(
        {"mine": RandomLegal(), "trap:Policy": BaseR()}, suite, reference="trap:Policy", out="out"
    )
    shutil.copy("paged.py", "trap.py")
    for flags, cause in [
        (["--policy=mine=impr", "--reference=impr"], "but it now costs"),
        (["--policy=mine=random"], "the reference is 'trap:Policy'; give that"),
        (["--policy=mine"], "give it as mine=..."),
        (["--policy=other"], "their policies are mine, "),
        (["--policy=impr", "--reference=impr"], "impr is the reference"),
        (["--policy=mine=random", "--case=x"], "5x5 k=9 robusts"),
    ]:
        assert cause in rstormr("inspect", "out", *flags, "--html=page.html")[2]
    assert not Path("page.html").exists()
