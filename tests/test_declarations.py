"""A setting is declared once, and the environments, `Case`, `Recipe` and the flags all take it."""

import dataclasses
import inspect
import re

import gymnasium as gym
import pytest
from support import TASKS, TINY, flags_of, progress_of

from rstormr_agents import Recipe, resume, train
from rstormr_eval import Case, Suite, benchmark

DISTANCE = {"relocation_cost": 0, "io_cost": 0, "distance_cost": 1}
each_task = pytest.mark.parametrize("task", TASKS)


def first_in_first_out(loads, horizon, rng):
    return [*range(1, loads + 1), *[-1, loads] * horizon]


def reversed_pairs(n, k, rng):
    return [load + 1 if load % 2 else load - 1 for load in range(1, n + 1)]


@each_task
def test_every_front_takes_each_setting(rstormr, task):
    settings = inspect.signature(type(gym.make(TASKS[task]).unwrapped)).parameters
    of_a_learner = {"render_mode", "observation", "cell_costs", "choices_only"}
    helps = {verb: rstormr(verb, "--help")[1] for verb in ("benchmark", "train")}
    for name in settings.keys() - of_a_learner:
        given, flag = {name: settings[name].default}, f"--{name.replace('_', '-')} "
        assert Recipe(task=task, steps=1, **given).task == task
        assert flag in helps["train"]
        if name not in ("pool", "pool_seed", "orders"):  # these only serve training
            assert Case(task=task, **given) == Case(task=task)
            assert flag in helps["benchmark"]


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
    if task == "layout":
        del settings["sizes"]
        settings |= {"layout": "door", "loads": 60, "horizon": 90}
    table = rstormr("train", *flags_of(settings), "--out=run")[1]
    assert "distance_cost=1" in table
    figures = [re.findall(r"[\d.]+ ± [\d.]+(?= |$)", line) for line in table.splitlines()]
    lines = [line for line in figures if len(line) == 4]
    assert len(lines) >= 4
    assert all(distance == cost for *_, distance, cost in lines)


@pytest.mark.parametrize(
    ("task", "name", "function"),
    [
        ("flow", "traffic", first_in_first_out),
        ("retrieval", "perturbation", reversed_pairs),
    ],
)
def test_a_recipe_takes_a_function_and_resuming_needs_it_again(tmp_path, task, name, function):
    train(Recipe(**TINY, task=task, **{name: function}), tmp_path, progress=False)
    assert function.__name__ in (tmp_path / "settings.json").read_text()
    for wrong in ({}, {name: print}):
        with pytest.raises(ValueError, match=f"never import a name.* --{name} module:name"):
            resume(tmp_path, steps=384, **wrong)
    resume(tmp_path, steps=384, progress=False, **{name: function})
    assert progress_of(tmp_path)["steps"] == 384
