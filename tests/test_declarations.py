"""A setting is declared once, and the environments, `Case`, `Recipe` and the flags all take it."""

import dataclasses
import inspect
import json
import re

import pytest

from rstormr_agents import Recipe, resume, train
from rstormr_cli._main import rstormr as verbs
from rstormr_env._envs import TASKS
from rstormr_env._support import declared
from rstormr_eval import Case, Suite, benchmark

TINY = {"envs": 8, "rollout_steps": 16, "validations": 1, "validation_episodes": 4}
DISTANCE = {"relocation_cost": 0, "io_cost": 0, "distance_cost": 1}
each_task = pytest.mark.parametrize("task", TASKS)


def first_in_first_out(loads, horizon, rng):
    return [*range(1, loads + 1), *[-1, loads] * horizon]


def reversed_pairs(n, k, rng):
    return [load + 1 if load % 2 else load - 1 for load in range(1, n + 1)]


@each_task
def test_every_front_takes_each_setting(task):
    settings, environment = declared(TASKS[task].settings), TASKS[task].environment
    defaults = {name: one.default for name, one in settings.items()} | {"render_mode": None}
    parameters = inspect.signature(environment).parameters
    assert {name: one.default for name, one in parameters.items()} == defaults
    for name, one in settings.items():
        assert f"{name}: {one.described}" in environment.__doc__
        for front, verb, taken in (
            (Case, "benchmark", one.in_cases),
            (Recipe, "train", one.in_recipes),
        ):
            assert name in inspect.signature(front).parameters or not taken
            assert name in {flag.name for flag in verbs.commands[verb].params} or not taken


@each_task
def test_a_cases_cost_has_its_weights(task):
    size = {"layout": "....\n....\n....\n#==#"} if task == "layout" else {"rows": 4, "cols": 4}
    plain = Case(task=task, **size)
    case = dataclasses.replace(plain, **DISTANCE)
    assert dataclasses.replace(case, k=2).distance_cost == 1
    usual, weighted = (benchmark([], Suite("weights", [one], 3)).episodes for one in (plain, case))
    assert [row["cost"] for row in weighted] == [row["distance"] for row in usual]
    assert (weighted[0]["distance_cost"], "distance_cost" in usual[0]) == (1, False)


@each_task
def test_the_closing_table_has_the_cost_that_was_trained_for(rstormr, task):
    settings = TINY | DISTANCE | {"task": task, "steps": 128, "test_episodes": 3}
    settings |= {"layout": "door", "loads": 60, "horizon": 90} if task == "layout" else {"sizes": 4}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    table = rstormr("train", *flags, "--out=run")[1]
    assert "distance_cost=1" in table
    lines = re.findall(r"[\d.]+ +[\d.]+ +([\d.]+) +([\d.]+) ±", table)  # distance and cost
    assert len(lines) >= 4
    assert all(distance == cost for distance, cost in lines)


@pytest.mark.parametrize(
    ("task", "name", "function"),
    [
        ("flow", "traffic", first_in_first_out),
        ("retrieval", "perturbation", reversed_pairs),
        ("storage", "perturbation", reversed_pairs),
    ],
)
def test_a_recipe_takes_a_function_and_resuming_needs_it_again(tmp_path, task, name, function):
    train(
        Recipe(**TINY, sizes=4, task=task, steps=128, **{name: function}), tmp_path, progress=False
    )
    assert function.__name__ in json.dumps(json.loads((tmp_path / "settings.json").read_text()))
    for wrong in ({}, {name: print}):
        with pytest.raises(ValueError, match=f"never import a name.* --{name} module:name"):
            resume(tmp_path, steps=256, **wrong)
    resume(tmp_path, steps=256, progress=False, **{name: function})
    assert json.loads((tmp_path / "progress.json").read_text())["steps"] >= 256
