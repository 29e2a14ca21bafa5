"""The manual and the examples stay true."""

import importlib
import inspect
import json
import re
import runpy

import gymnasium as gym
import pytest
from support import ROOT, TASKS, python, words

from rstormr_agents import Recipe
from rstormr_env import FLOW_PLANES, LAYOUT_PLANES, PLANES, STORAGE_PLANES
from rstormr_eval import PolicyError

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "CONTRIBUTING.md"]
PAGES += [ROOT / "CHANGELOG.md", ROOT / "ARCHITECTURE.md"]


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


@pytest.mark.parametrize(
    ("page", "planes", "tabled"),
    [
        ("retrieval", PLANES, range(8)),
        ("storage", STORAGE_PLANES, range(8)),
        ("flow", FLOW_PLANES, range(9)),
        ("layouts", LAYOUT_PLANES, range(len(FLOW_PLANES), len(LAYOUT_PLANES))),
    ],
)
def test_the_table_of_planes_comes_from_the_code(page, planes, tabled):
    """Some planes have a row each, and a sentence names the later ones in order."""
    text = (ROOT / f"docs/{page}.md").read_text("utf-8")
    assert all(f"| {number} | `{planes[number]}` |" in text for number in tabled)
    if later := [f"`{name}`" for name in planes[tabled.stop :]]:
        assert f": {', '.join(later[:-1])} and {later[-1]}." in text
        assert f" {len(planes)} [planes]" in text


@pytest.mark.parametrize("task", TASKS)
def test_the_tables_of_arguments_come_from_the_code(task):
    own = {"storage": ["storage", "retrieval"], "layout": ["layouts", "flow"]}  # these point there
    pages = ["environments", *own.get(task, [task])]
    text = "".join((ROOT / f"docs/{page}.md").read_text("utf-8") for page in pages)
    environment = type(gym.make(TASKS[task]).unwrapped)
    for name in inspect.signature(environment).parameters.keys() - {"render_mode"}:
        rows = re.findall(rf"(?m)^\| `{name}` \| (.*) \|$", text)
        assert any(f"{name}: {row}" in words(environment.__doc__) for row in rows), name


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
    for function in set(public_functions()) - {Recipe, PolicyError}:  # Recipe's are train's flags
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


def test_the_citation_has_the_packages_version():
    version = re.search(r'(?m)^version = "(.*)"', (ROOT / "pyproject.toml").read_text())[1]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()


def example(name, *arguments):
    done = python(ROOT / "examples" / name, *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_own_parts():
    assert "under front first" in " ".join(example("own_parts.py").split())


def test_examples_use_public_names_alone():
    for path in ROOT.glob("examples/*.py"):
        assert not re.search(r"\._[a-z]|deepcopy", path.read_text("utf-8")), path.name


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
    assert re.search(rf"^{line} .* ± ", output, re.MULTILINE)
    assert "No episode failed, and no action was illegal" in " ".join(output.split())


@pytest.mark.slow
def test_the_own_network_soon_nears_aisles(rstormr, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "examples")
    flags = "--network=own_network:Net", "--sizes=5", "--steps=60000", "--validations=1"
    assert rstormr("train", "--task=flow", *flags, "--test-episodes=0", "--out=run")[0] == 0
    progress = json.loads((tmp_path / "run/progress.json").read_text())
    assert progress["curve"][-1]["cost"] < 1.1 * progress["baselines"]["Aisles"]


@pytest.mark.slow
def test_maskable_ppo():
    output = example("maskable_ppo.py", 4096)
    assert output.count("Eval num_timesteps") == 4
    assert "No episode failed, and no action was illegal" in output


@pytest.mark.rllib
def test_rllib_trains_with_masks(ray_cluster):
    address, env = ray_cluster
    done = python(ROOT / "examples/rllib_masking.py", address, 3, env=env)
    assert done.returncode == 0, done.stderr
    lines = re.findall(r"mean cost ([\d.]+), longest episode (\d+)", done.stdout)
    assert len(lines) == 3
    # Unmasked play would be truncated, at a cost of some 200.
    assert all(float(cost) < 30 for cost, _ in lines)
