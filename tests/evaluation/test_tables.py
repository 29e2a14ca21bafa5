"""What `Results.table` shows, in each style."""

import re
import subprocess

import pytest
from support import words

from rstormr_baselines import BaseR
from rstormr_eval import Case, Results, Suite, benchmark, published


class Stubborn:
    def predict(self, observation):
        return observation[0].size - 1, None


def cells(markdown):
    """The first table, by method and heading."""
    lines = re.search(r"(?m)(^\|.*\n)+", markdown)[0].splitlines()
    headings, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return {row[0]: dict(zip(headings[1:], row[1:], strict=True)) for row in rows}


def test_a_method_has_one_line_with_its_total_and_its_change():
    results = published("paper")
    assert len(results.table().splitlines()) < 20 < 500 < len(results.table(full=True).splitlines())
    assert cells(results.table("markdown"))["ppo"] == {
        "relocations": "386.7 ± 3.0",
        "I/O usage": "22.7 ± 1.1",
        "total": "409.4 ± 3.4",
        "vs impr": "-28.63 ± 0.49%",
        "vs impr-plus": "-3.79 ± 0.21%",
    }


def test_cases_are_columns_where_they_fit():
    results = published("layout")
    assert [*cells(results.table("markdown"))["aisles"]][:3] == ["square", "deep", "door"]
    assert "square" not in results.table()


def test_storage_methods_and_floor_plans_get_a_line_each():
    storage = cells(published("real").table("markdown"))
    assert [*storage["fitted"]] == ["9x9", "13x13", "total", "vs robusts"]
    assert storage["robusts"]["vs robusts"] == ""
    plans = Suite("plans", [Case(task="layout", layout="deep", loads=60, k=9, horizon=90)], 3)
    table = cells(benchmark(["min-max"], plans.varied(layout=["deep", "door"])).table("markdown"))
    assert [bool(row["vs deep"]) for row in table.values()] == [False, False, True, True]
    assert [bool(row["vs aisles"]) for row in table.values()] == [True, False] * 2


def test_only_storage_methods_with_the_same_cases_are_set_side_by_side():
    cases = [Case(5, 5, storage="blocks"), Case(5, 5), Case(6, 6)]
    assert "same arrivals" not in words(benchmark([], Suite("unlike", cases, 2)).table())
    assert "vs robusts" in benchmark([], "storage", episodes=2).table()
    suite = Suite("alike", cases[:1], 2).varied(storage=["blocks", "bases"], k=[2, 3])
    assert [*cells(benchmark([], suite).table("markdown"))["bases"]] == ["k=2", "k=3", "total"]


def test_a_heading_keeps_its_weights_and_the_caption_names_what_it_leaves_out():
    table = benchmark([], Suite("two", [Case(4, 4), Case(5, 5, io_cost=2)], 2)).table("markdown")
    assert [*cells(table)["impr"]][:2] == ["4x4", r"5x5 io\_cost=2.0"]
    assert "The cases also differ in k." in table


@pytest.mark.parametrize(
    ("costs", "expected"),
    [
        ([0.02, 0.0201, 0.0202], "0.02010 ± 0.00025"),
        ([1000, 1100, 1200], "1100 ± 248"),
        ([1, 1.04013, 1.08026], "1.04 ± 0.10"),
        ([0.5, 0.5, 0.5], "0.500 ± 0.000"),
        ([0, 0, 0], "0 ± 0"),
        ([12.345], "12.3"),
    ],
)
def test_a_figure_has_two_digits_of_its_interval(costs, expected):
    rows = benchmark([], Suite("small", [Case(3, 3)], len(costs))).episodes
    rows = [row | {"cost": costs[row["instance"]]} for row in rows]
    assert cells(Results("small", rows, {}).table("markdown"))["impr"]["cost"] == expected


@pytest.mark.parametrize("full", [False, True])
def test_the_printed_table_fits_100_columns_and_shows_failures(full):
    cases = [Case(17, 17, storage="bases", moves="free"), Case(17, 17, moves="free")]
    results = benchmark({"x" * 150: Stubborn(), "baser": "baser"}, Suite("wide", cases, 2))
    table = results.table(full=full)
    assert max(map(len, table.splitlines())) <= 100
    assert re.search(r"(?s)failed +illegal\n.* 4 +576\n", table)
    assert "No episode failed" not in words(table)


@pytest.mark.slow
def test_the_latex_compiles_with_no_package_and_fits_the_page(tmp_path):
    odd = benchmark({"[my_best] 50% & $more^ #1 {é} λ": BaseR()}, Suite("a_b", [Case(4, 4)], 3))
    everything = [odd, *map(published, ["paper", "storage", "real", "flow", "flow-real", "layout"])]
    tables = [results.table("latex", full=full) for results in everything for full in (False, True)]
    body = "\\clearpage\n".join(tables)
    text = f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}\n"
    (tmp_path / "paper.tex").write_text(text, "utf-8")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout
    assert not re.findall(rb"Overfull.*|Float too large.*", done.stdout)
