"""A method's training runs make one line, with an interval over runs and instances both."""

import json

import numpy as np
import pytest
from scipy import stats
from support import untimed, words

from rstormr_baselines import BaseR, Greedy, ImpR, ImpRPlus, RandomLegal
from rstormr_env import as_storage
from rstormr_eval import Case, Results, Suite, benchmark, load_results
from rstormr_eval._statistics import estimate

SUITE = Suite("runs", [Case(4, 4, 6), Case(5, 5, 7)], 6)


@pytest.fixture(scope="module")
def results():
    policies = {"mine": [BaseR(), ImpR(), ImpRPlus()], "theirs": (RandomLegal(), BaseR())}
    return benchmark(policies, SUITE, reference="theirs")


def costs(results, policy, case):
    """By run and instance."""
    rows = [row for row in results.episodes if (row["policy"], row["case"]) == (policy, case.label)]
    return np.reshape([row["cost"] for row in rows], (SUITE.episodes, -1)).T


def test_each_run_has_its_rows_and_the_method_one_line(results):
    alone = benchmark(["baser"], SUITE)
    for case in SUITE.cases:
        each = [costs(alone, name, case)[0] for name in ("baser", "impr", "impr-plus")]
        assert np.array_equal(costs(results, "mine", case), each)
    assert [row.get("run") for row in results.episodes[:7]] == [0, 1, 2, 0, 1, None, None]
    assert all("run" not in row for row in alone.episodes)
    mine, theirs, *_ = total = results.summary()[-4:]
    assert [line.get("runs") for line in total] == [3, 2, None, None]
    own, other = (sum(costs(results, name, c) for c in SUITE.cases) for name in ("mine", "theirs"))
    assert mine["cost"] == pytest.approx(estimate(own))
    assert mine["cost_vs_theirs"] == pytest.approx(estimate(own[:, None] - other))
    assert mine["percent_vs_theirs"].mean == pytest.approx(100 * (own.mean() / other.mean() - 1))
    assert theirs["cost_vs_theirs"] == (0, 0)


@pytest.mark.parametrize("style", ["text", "markdown", "latex"])
def test_the_table_says_what_its_intervals_are_over(results, style):
    table = words(results.table(style))
    assert "6 episodes a case" in table
    assert "For mine (3 runs) and theirs (2 runs), the interval is over runs and instances" in table
    assert "vs theirs" in table
    assert "With one run" not in table
    for one in ([BaseR()], BaseR()):
        table = words(benchmark({"mine": one}, SUITE, episodes=2).table(style))
        assert "With one run of mine, the interval shows nothing of how much training" in table
    assert "With one run" not in benchmark(["baser"], SUITE, episodes=2).table(style)


def test_the_interval_is_that_of_whichever_varies():
    values = np.array([3.0, 5, 10, 4])
    margin = np.diff(stats.t.interval(0.95, 3, scale=stats.sem(values))).item() / 2
    for table in (np.tile(values, (3, 1)), np.tile(values, (7, 1)).T):
        assert estimate(table) == pytest.approx((5.5, margin))
    assert estimate(values[:, None] + values).margin == pytest.approx(margin * 2**0.5)
    against_others = np.tile(values, (5, 1)).T
    assert estimate(against_others[:, None] - against_others) == pytest.approx((0, margin * 2**0.5))


def test_scores_are_costs_over_the_references(results):
    wanted = [
        costs(results, "mine", c).mean(1) / costs(results, "theirs", c).mean() for c in SUITE.cases
    ]
    assert results.scores("mine") == pytest.approx(np.transpose(wanted))
    plain = benchmark(["baser"], Suite("runs", [Case(3, 3, 0), SUITE.cases[0]], 6))
    with pytest.warns(UserWarning, match="costs nothing in 3x3 k=0 robusts, so"):
        [[score]] = plain.scores("baser")
    own, other = (costs(plain, name, SUITE.cases[0]).sum() for name in ("baser", "impr-plus"))
    assert score == pytest.approx(own / other)
    with pytest.raises(ValueError, match="no scores for 'ours'; their policies are mine, theirs"):
        results.scores("ours")


def test_the_files_keep_the_runs_and_the_reference(results, tmp_path):
    for ending in ("json", "csv", "png"):
        results.save(tmp_path / f"results.{ending}")
    assert load_results(tmp_path) == results
    assert json.loads((tmp_path / "results.json").read_text())["format"] == 2
    assert (tmp_path / "results.csv").read_text().startswith("policy,run,case,")


def without(**values):
    return lambda rows: [row for row in rows if not values.items() <= row.items()]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows + rows[:1], "run 0 of 'mine' has 2 rows for instance 0 of 4x4"),
        (without(policy="mine", run=1, instance=2), "run 1 of 'mine' has no row for instance 2"),
        (without(policy="impr"), "no rows of the reference 'impr'"),
        (without(policy="theirs"), "no rows of the reference 'theirs'"),
        (without(policy="mine", rows=5), "'mine' has no rows for 5x5"),
        (without(policy="mine", rows=5, run=2), "'mine' has other runs in 5x5 .* than in 4x4"),
        (lambda rows: [*rows, rows[0] | {"run": None}], "some rows of 'mine' .* have a run"),
        (lambda rows: [*rows, rows[0] | {"task": "flow"}], "must be of one task"),
        (lambda rows: [], "no episodes"),
    ],
)
def test_rows_that_clash_are_refused(results, change, cause):
    with pytest.raises(ValueError, match=cause):
        Results("runs", change(results.episodes), {}, reference="theirs").table()


@pytest.mark.parametrize(
    ("policies", "reference", "cause"),
    [
        ({"mine": []}, None, "empty list of runs"),
        ([[BaseR(), BaseR()]], None, "runs need a name"),
        ({"impr": [ImpR(), ImpR()]}, None, "kept for ImpR"),
        ({"impr_plus": BaseR()}, "impr_plus", "would be taken for ours"),
        ([], [BaseR()], "put the reference among the policies"),
        ([], "nobody", "unknown policy 'nobody'"),
    ],
)
def test_a_bad_line_up_is_refused(policies, reference, cause):
    with pytest.raises(ValueError, match=cause):
        benchmark(policies, SUITE, reference=reference)


def test_a_reference_may_be_an_object():
    mine = BaseR()
    assert benchmark({"mine": mine}, SUITE, episodes=1, reference=mine).reference == "mine"
    assert "cost_vs_BaseR" in benchmark([], SUITE, episodes=1, reference=mine).summary()[0]


def test_runs_go_to_workers_and_resume(results, tmp_path):
    def run(mine, **options):
        policies = {"mine": mine, "theirs": [RandomLegal(), BaseR()]}
        return benchmark(policies, SUITE, out=tmp_path, **{"reference": "theirs"} | options)

    mine = [BaseR(), ImpR(), ImpRPlus()]
    run(mine, episodes=3, jobs=2)
    with pytest.raises(ValueError, match="it was run with runs"):
        run(mine[:2], resume=True)
    with pytest.raises(ValueError, match="it was run with policies"):
        run(mine[::-1], resume=True)
    with pytest.raises(ValueError, match="it was run with reference 'theirs'"):
        run(mine, resume=True, reference=None)
    assert untimed(run(mine, resume=True)) == untimed(results)


def test_a_storage_method_has_runs_too():
    runs = [as_storage(Greedy(), name="first"), as_storage(RandomLegal(), name="second")]
    apart = benchmark([], SUITE.varied(storage=runs))
    suite = SUITE.varied(storage=["robusts", {"mine": runs}])
    results = benchmark([], suite, reference="bases")
    lines = {line["case"]: line for line in results.summary() if line["policy"] == "impr-plus"}
    each = [line["cost"].mean for line in apart.summary() if line["policy"] == "impr-plus"]
    mine, bases = lines["total mine"], lines["total bases"]
    assert (mine["runs"], mine["cost"].mean) == (2, pytest.approx(sum(each[:4]) / 2))
    assert mine["cost_vs_bases"].mean == pytest.approx(mine["cost"].mean - bases["cost"].mean)
    against = [lines[case.label]["cost"].mean for case in SUITE.varied(storage=["bases"]).cases]
    assert results.scores("mine") == pytest.approx(np.reshape(each[:4], (2, 2)).T / against)
    table = words(results.table())
    assert all(part in table for part in ("mine (2 runs)", "vs robusts", "vs bases"))
    with pytest.raises(ValueError, match="but not both"):
        benchmark({"other": [BaseR()]}, suite)
    with pytest.raises(ValueError, match="one name with a list of functions"):
        Case(storage={"mine": [Greedy()]})
