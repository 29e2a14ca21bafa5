"""The manual and the examples stay true."""

import importlib
import inspect
import json
import re
import runpy
import sys

import numpy as np
import pytest
from support import ROOT, python

from rstormr_env import check_record
from rstormr_env._envs import TASKS
from rstormr_env._support import declared
from rstormr_env._tasks.flow.observation import FLOW_PLANE_MEANINGS
from rstormr_env._tasks.layout.observation import LAYOUT_PLANE_MEANINGS
from rstormr_env._tasks.retrieval.observation import PLANE_MEANINGS
from rstormr_env._tasks.storage.observation import STORAGE_PLANE_MEANINGS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "CONTRIBUTING.md"]
PAGES.append(ROOT / "CHANGELOG.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(compile(code, page.name, "exec"), names)
    for link, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)", text):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [one.lower().replace(" ", "-") for one in headings], anchor


def test_no_page_has_a_name_that_sphinx_keeps_for_itself():
    assert not {page.stem for page in PAGES} & {"search", "genindex", "modindex"}


@pytest.mark.parametrize(
    ("page", "meanings", "of_state"),
    [
        ("retrieval", PLANE_MEANINGS, 8),
        ("storage", STORAGE_PLANE_MEANINGS, 8),
        ("flow", FLOW_PLANE_MEANINGS, 9),
    ],
)
def test_the_table_of_planes_comes_from_the_code(page, meanings, of_state):
    """The planes that hold the state have a row each, and a sentence names the rest in order."""
    text = (ROOT / f"docs/{page}.md").read_text("utf-8")
    rows = [f"| {n} | `{name}` | {values} |" for n, (name, values) in enumerate(meanings.items())]
    *others, last = [f"`{name}`" for name in meanings][of_state:]
    for part in ("\n".join(rows[:of_state]), f": {', '.join(others)} and {last}."):
        assert part in text, f"paste this in:\n{part}"
    assert f" {len(meanings)} [planes]" in text


def test_the_table_of_a_layouts_planes_has_those_that_are_not_flows():
    meanings = enumerate(LAYOUT_PLANE_MEANINGS.items())
    rows = [f"| {n} | `{k}` | {v} |" for n, (k, v) in meanings if FLOW_PLANE_MEANINGS.get(k) != v]
    assert "\n".join(rows) in (ROOT / "docs/layouts.md").read_text("utf-8"), "\n".join(rows)


@pytest.mark.parametrize("task", TASKS)
def test_the_tables_of_arguments_come_from_the_code(task):
    own = {"storage": ["storage", "retrieval"], "layout": ["layouts", "flow"]}  # these point there
    pages = ["environments", *own.get(task, [task])]
    text = "".join((ROOT / f"docs/{page}.md").read_text("utf-8") for page in pages)
    settings = declared(TASKS[task].settings)
    rows = [f"| `{name}` | {setting.described} |" for name, setting in settings.items()]
    missing = "\n".join(row for row in rows if row not in text)
    assert not missing, f"paste this in:\n{missing}"


@pytest.mark.parametrize("package", ["env", "baselines", "agents", "eval", "cli"])
def test_every_public_name_is_listed_and_has_a_docstring(package):
    module = importlib.import_module(f"rstormr_{package}")
    assert sorted(module.__all__) == sorted(name for name in vars(module) if name[0] != "_")
    for name in module.__all__:
        value = getattr(module, name)
        if callable(value):
            assert value.__doc__, name
        for member, method in inspect.getmembers(value, inspect.isfunction):
            assert member[0] == "_" or inspect.getdoc(method), f"{name}.{member}"


def public_functions():
    """Each public function and class, and the methods of ours that no base class describes."""
    for package in ("env", "baselines", "agents", "eval", "cli"):
        module = importlib.import_module(f"rstormr_{package}")
        for value in filter(callable, map(vars(module).get, module.__all__)):
            yield value
            for name, method in inspect.getmembers(value, inspect.isfunction):
                inherited = name == "act" or value.__name__ == "CellPolicy"
                if name[0] != "_" and method.__module__.startswith("rstormr") and not inherited:
                    yield method
    yield importlib.import_module("rstormr_baselines").Policy.act


def test_every_public_argument_and_result_is_described():
    from rstormr_agents import Recipe
    from rstormr_cli._main import rstormr
    from rstormr_eval import PolicyError

    for verb in rstormr.commands.values():
        for option in [one for one in verb.params if one.param_type_name == "option"]:
            assert re.match(r"[^\[]", option.help or ""), f"{verb.name} {option.opts}"
    flags = {option.name for option in rstormr.commands["train"].params}
    assert flags >= set(inspect.signature(Recipe).parameters)  # the reference copies their help
    for function in set(public_functions()) - {Recipe, PolicyError}:
        signature, text = inspect.signature(function), inspect.getdoc(function)
        for name in signature.parameters.keys() - {"self"}:
            assert re.search(rf"\b{name}: |`{name}`", text), (function, name)
        if not inspect.isclass(function) and signature.return_annotation is not None:
            assert "return" in text.lower(), function


def test_the_tables_are_those_of_the_committed_results():
    script = runpy.run_path(str(ROOT / "scripts/results.py"))
    for page in script["PAGES"]:
        text = page.read_text("utf-8")
        assert "<!-- table: " in text
        assert script["rewritten"](text) == text, "run python scripts/results.py"


def test_a_new_row_has_the_benchmarks_own_figures(tmp_path, monkeypatch):
    from rstormr_eval import SUITES, Results, benchmark
    from rstormr_eval._benchmarking import publishing

    script = runpy.run_path(str(ROOT / "scripts/results.py"))
    monkeypatch.setattr(publishing, "FOLDER", tmp_path)
    suite, about = SUITES["real-v1"], {"title": "RobustS", "about": "it", "steps": None}
    short = benchmark([], suite, episodes=2)
    with pytest.raises(SystemExit, match="don't have every instance"):
        script["add"](short, "robusts", **about)
    with pytest.raises(SystemExit, match="no storage 'mine'; they have bases, robusts"):
        script["add"](short, "mine", **about)
    whole = benchmark([], suite)
    script["add"](whole, "bases", **about)
    one_run = [row | {"run": 0} for row in whole.episodes]
    script["add"](Results(whole.suite, one_run, whole.versions), "robusts", **about)
    total = whole.summary()[-3]
    assert (total["case"], total["policy"], total["stretches"]) == (
        "total robusts",
        "impr-plus",
        12,
    )
    assert "| {:.1f} ± {:.1f} |  |\n".format(*total["cost"]) in script["suite_table"]("real-v1")
    assert "| Failed |" in script["markdown"](["Method", "Failed"], [["a", "0"], ["b", "1"]])
    monkeypatch.setattr(sys, "argv", ["results.py"])
    with pytest.raises(SystemExit, match="2"):  # its files would be saved outside the clone
        runpy.run_path(str(ROOT / "scripts/results.py"), run_name="__main__")


def test_the_records_in_the_manual_keep_the_rules():
    records = re.findall(r"```json\n(.*?)```", (ROOT / "docs/formats.md").read_text("utf-8"), re.S)
    assert [json.loads(record)["format"] for record in records] == [1, 2]
    for record in records:
        check_record(json.loads(record))


def test_the_citation_has_the_packages_version():
    version = re.search(r'(?m)^version = "(.*)"', (ROOT / "pyproject.toml").read_text())[1]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()


def example(name, *arguments):
    done = python(ROOT / "examples" / name, *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_own_parts():
    assert example("own_parts.py").count("\n  front first") == 4


@pytest.mark.parametrize("loads", [1, 5, 73])
def test_the_cross_docks_plan_is_the_order_of_arrival(loads):
    traffic = runpy.run_path(ROOT / "examples/cross_dock.py")["cross_dock"]
    events = traffic(loads, 6 * loads, np.random.default_rng(0))
    present = np.sign(events).cumsum()
    assert (events[events > 0] == present[events > 0]).all()
    assert present.max() == loads
    assert (events > 0).sum() > 6 * loads
    assert np.median(-events[events < 0]) <= 1 + loads / 6


@pytest.mark.slow
@pytest.mark.long
def test_search_beats_impr_plus():
    [line] = re.findall(r"(?m)^  look-ahead .*", example("search.py"))
    mean, margin = map(float, re.findall(r"([-+][\d.]+) ± ([\d.]+)", line)[1])
    assert mean + margin < 0


def test_examples_use_public_names_alone():
    for path in ROOT.glob("examples/*.py"):
        assert not re.search(r"\._[a-z]|deepcopy", path.read_text("utf-8")), path.name


def test_maskable_ppo():
    output = example("maskable_ppo.py", 4096)
    assert output.count("Eval num_timesteps") == 4
    assert "No episode failed, and no action was illegal" in output


def test_examples_are_short():
    for path in ROOT.glob("examples/*.py"):
        assert len(path.read_text("utf-8").splitlines()) <= 150, path.name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "arguments", "line"),
    [
        ("torch_ppo.py", [0.05], "torch-ppo"),
        ("cell_policy.py", [0.05], "cells"),
        ("afterstate_td.py", ["retrieval", 0.05], "td"),
        ("afterstate_td.py", ["flow", 0.05], "td"),
    ],
)
def test_the_learners_run_briefly(name, arguments, line):
    output = example(name, *arguments, 0, 2)
    assert re.search(rf"^  {line} .* ± ", output, re.MULTILINE)
    assert "No episode failed, and no action was illegal" in " ".join(output.split())


@pytest.mark.slow
def test_the_own_network_soon_nears_aisles(rstormr, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "examples")
    flags = "--network=own_network:Net", "--sizes=5", "--steps=60000", "--validations=1"
    assert rstormr("train", "--task=flow", *flags, "--test-episodes=0", "--out=run")[0] == 0
    progress = json.loads((tmp_path / "run/progress.json").read_text())
    assert progress["curve"][-1]["cost"] < 1.1 * progress["baselines"]["Aisles"]
