"""The published rows are what the policies play today, and a reference is read from them."""

import pytest
from support import ROOT, untimed, words

from rstormr_agents import load
from rstormr_baselines import Greedy, MinMax
from rstormr_env import as_storage
from rstormr_eval import SUITES, Case, Suite, benchmark, load_results, published


def key(row):
    return row["case"], row["policy"], row.get("run"), row["instance"]


def bare(results):
    rows = untimed(results)
    return {key(row): {name: row[name] for name in row.keys() - {"published"}} for row in rows}


def replayed(suite, row):
    """Two instances of the suite's first case, with this row's policy and storage."""
    sample = Suite(suite.name, suite.cases[:1], 2)
    policy, storage = row["policy"], row.get("storage", "")
    task = "storage" if storage.startswith("ppo") else suite.task
    paths = sorted(ROOT.glob(f"benchmarks/marks/{task}-*.safetensors")) if "run" in row else []
    runs = [load(path) for path in paths]
    if task == "storage" and runs:
        return benchmark([], sample.varied(storage=[{storage: [*map(as_storage, runs)]}]))
    if task == "storage" or storage == "greedy":
        storage = as_storage(Greedy() if storage == "greedy" else load(storage), name=storage)
    if storage:
        sample = sample.varied(storage=[storage], moves=[row["moves"]])
    return benchmark({policy: runs} if runs else [policy], sample)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["paper", "real", "storage", "flow", "flow-real", "layout", "layout-drawn"]
)
def test_a_sample_of_each_methods_rows_plays_the_same_today(name):
    rows, methods = bare(published(name)), {}
    for row in rows.values():
        is_rule = row["policy"] in ("impr", "impr-plus")  # their rows stand for a storage method
        methods.setdefault(row["storage"] if is_rule else row["policy"], row)
    for row in methods.values():
        again = bare(replayed(SUITES[name], row))
        assert len(again) >= 2
        assert [at for at in again if again[at] != rows[at]] == []


def test_published_results_are_whole_and_open_as_any_others(tmp_path):
    results = published("flow")
    assert (results.suite, published(SUITES["flow"]) == results) == ("flow-v1", True)
    assert results.scores("ppo-flow").shape == (1, 5)
    results.save(tmp_path / "results.json")
    assert load_results(tmp_path) == results
    text = (tmp_path / "results.json").read_text()
    (tmp_path / "results.json").write_text(text.replace('"case"', '"name"', 1))
    with pytest.raises(ValueError, match="damaged: episode 0 lacks 'case'"):
        load_results(tmp_path)
    with pytest.raises(ValueError, match=r"'flow-real-v1', 'flow-v1', .*'paper-v1'"):
        published("quick")


def test_a_reference_by_name_is_read_as_far_as_it_can_be():
    other = Case(4, 4, task="flow", horizon=20)
    suite = Suite("flow-v1", [SUITES["flow"].cases[0], other], 2)
    results = benchmark([], suite, reference="min-max")
    assert bare(results) == bare(benchmark(["min-max"], suite))
    read = {key(row)[:2] for row in results.episodes if "published" in row}
    assert read == {(suite.cases[0].label, "min-max")}
    assert "2 of the 4 episodes of min-max are read from the published" in words(results.table())
    assert "published rows' times are another machine's." in results.table("latex", full=True)
    for policies, name in [({"min-max": MinMax()}, "flow-v1"), ([], "flow-v1-validation")]:
        played = benchmark(policies, Suite(name, suite.cases, 1), reference="min-max")
        assert not any("published" in row for row in played.episodes)


def test_episodes_beyond_the_published_ones_are_played_and_a_shorter_run_resumes(tmp_path):
    suite = Suite("paper-v1", SUITES["paper"].cases[:1], 199)
    benchmark([], suite, reference="baser", out=tmp_path)
    longer = benchmark([], suite, reference="baser", out=tmp_path, resume=True, episodes=202)
    assert bare(longer) == bare(benchmark(["baser"], suite, episodes=202))
    assert sum("published" in row for row in longer.episodes) == 200
    shorter = benchmark([], suite, reference="baser", out=tmp_path, resume=True, episodes=2)
    assert len(shorter.episodes) == 6


def test_a_function_of_the_users_is_not_taken_for_our_sampler():
    def window(n, k, rng):
        return range(1, n + 1)

    suite = Suite("paper-v1", SUITES["paper"].cases[:1], 2).varied(perturbation=[window])
    assert not any("published" in row for row in benchmark([], suite, reference="baser").episodes)


def test_a_storage_method_is_read_too():
    results = benchmark([], "storage", episodes=2, reference="fitted")
    rows = bare(published("storage"))
    assert bare(results) == {at: rows[at] for at in bare(results)}
    assert all(("published" in row) == (row["storage"] == "fitted") for row in results.episodes)
    with pytest.warns(UserWarning, match="costs nothing in 9x9 k=6"):
        assert results.scores("robusts").shape == (1, 7)
    assert "vs fitted" in results.table()
