"""A training run's settings."""

import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import nn

from rstormr_env._envs import TASKS
from rstormr_env._support import (
    Setting,
    check_memory,
    declared,
    name_of,
    one_of,
    plain,
    setting,
    with_arguments,
)

from .._learning import Hyperparameters, Method
from .._models import MAX_DEPTH, MAX_WIDTH
from .._tasks import TRAINING
from .agent_file import read_agent
from .mixes import RIVALS, YARD_FIELDS, YardFields, fields_of, yard_mixes

_LEARNERS = "maskable", "per-load"  # by whether their networks are `advised`


@dataclass(frozen=True, kw_only=True)
class Recipe(Hyperparameters, YardFields):
    """What to train on, for how long, and how.

    The settings of the yard are the environment's arguments. Where one takes a list, training mixes
    every combination. The defaults of the others depend on the task's learner.
    """

    minutes: float | None = setting(None, float, "The budget in time.", least=1)
    steps: int | None = setting(
        None, int, "The budget in steps, which makes a run repeatable.", least=1
    )
    threads: int | None = setting(
        None, int, "torch's threads.", least=1, usually="the free cores, or 1 with `steps`"
    )

    network: Any = setting(
        None,
        str,
        "A torch module of your own. `Net(planes)` makes it, and its `forward(observations)` "
        "returns logits and values, both of shape (yards, cells).",
        functions=True,
    )
    init: Any = setting(
        None,
        str,
        "A shipped agent or a run's folder to start from. It gives the defaults of `task`, "
        "`moves`, `lookahead` and the network's size. The result is never worse in validation.",
    )
    learner: Any = setting(
        None, str, "Retrieval: `maskable`, or `per-load`, which free moves get unless they imitate."
    )
    width: Any = setting(None, int, "The network's channels.", least=1, most=MAX_WIDTH)
    depth: Any = setting(None, int, "The network's convolutions.", least=1, most=MAX_DEPTH)
    orders: int = setting(8, int, "Storage: on how many orders a filled yard is emptied.", least=1)

    validations: int = setting(
        12,
        int,
        "How many times to validate. Under `minutes`, slow validations are fewer.",
        least=1,
    )
    validation_episodes: Any = setting(None, int, "The episodes of each validation.", least=1)

    def __post_init__(self) -> None:
        values = self.__dict__
        for name, value in values.items():
            is_text = isinstance(value, torch.device | os.PathLike)
            values[name] = str(value) if is_text else plain(value)
        self._check_network()
        for name, one in YARD_FIELDS.items():
            if one.mixes and not isinstance(values[name], tuple):
                values[name] = () if values[name] is None else (values[name],)
            elif one.none and values[name] == one.none:
                values[name] = None
        values |= {name: one.checked(name, values[name]) for name, one in declared(Recipe).items()}
        self._choose_learner()
        self._check_combination()
        self._check_yards()

    def _check_network(self) -> None:
        network = self.network
        if network is not None and (not callable(network) or isinstance(network, nn.Module)):
            raise ValueError(
                "network must be a class, or a function that makes a torch module; on the command "
                f"line, but never in a file, name it as module:name. Got {network!r}"
            )

    def _choose_learner(self) -> None:
        """Refuse the settings of other tasks, and fill in the learner's defaults."""
        values, training = self.__dict__, TRAINING[self.task]
        for name, one in FIELDS.items():
            owners = [task for task in TRAINING if name in fields_of(task)]
            if owners and self.task not in owners and values[name] != one.default:
                tasks = " or ".join(map(repr, owners))
                raise ValueError(f"{name} is a setting of the task {tasks} alone")
        if self.learner is not None:
            one_of("learner", self.learner, list(map(str, training.methods)))
        values["learner"] = training.choose(values)
        defaults = method_of(self).defaults
        values |= {name: one for name, one in defaults.items() if values[name] in (None, ())}

    def _check_combination(self) -> None:
        if (self.minutes is None) == (self.steps is None):
            raise ValueError("give the budget as either minutes or steps")
        given = {name for name, value in vars(self).items() if value not in (None, ())}
        for one, other in RIVALS:
            if one & given and other & given:
                raise ValueError(
                    f"give either {min(one)} or {' and '.join(sorted(other))}, not both"
                )
        if self.envs * self.rollout_steps % self.batch_size == 1:
            raise ValueError(f"batch_size={self.batch_size} leaves a batch of one; choose another")
        try:
            torch.zeros(1, device=self.device).item()
        except (RuntimeError, AssertionError, TypeError, ImportError) as error:
            reason = str(error).partition("\n")[0][:300]
            raise ValueError(
                f"device {self.device!r} is not available; try 'cpu'. torch says: {reason}"
            ) from None

    def _check_yards(self) -> None:
        mixes, source = yard_mixes(self), TASKS[self.task].settings.log_setting
        yards = [yard for mix in mixes for yard in mix]
        for name, one in YARD_FIELDS.items():
            value = getattr(self, name)
            if not one.on_logs and value and all(yard.log for yard in yards):
                raise ValueError(f"a log ignores {name}, so give that only with another {source}")
            if not (one.functions or isinstance(value, str | int | float | tuple | None)):
                raise ValueError(f"in a recipe, {name} must be a name; got {value!r}")
        for yard in yards:
            yard.for_training(held_out=True)
            if (tested := getattr(self, f"test_{source}")) is not None:
                try:
                    yard.with_setting(source, tested)
                except ValueError as error:
                    raise ValueError(f"test_{source} won't do: {error}") from None
        if self.envs < len(mixes[0]) and not TRAINING[self.task].takes_turns:
            raise ValueError(f"envs must be at least the {len(mixes[0])} mixed settings of a size")
        self._check_memory([max(one.cells for one in mix) for mix in mixes])

    def _check_memory(self, cells: list[int]) -> None:
        """A rollout takes twice as much while it is joined together as it does afterwards."""
        training, steps = TRAINING[self.task], self.envs * self.rollout_steps
        held = max(cells) if training.whole_episodes else (max(cells) + sum(cells)) // 2
        features = 3 * self.width * (self.depth + 1) * max(cells) * min(steps, self.batch_size)
        size = 4 * (steps * held * method_of(self).floats + features)
        check_memory(f"a rollout of {self.envs:,} envs × {self.rollout_steps:,} steps", size)


def _with_start(fields: dict[str, Any]) -> dict[str, Any]:
    """Take from any `init` what the fields leave open. A saved recipe leaves nothing open."""
    init = fields.get("init")
    if not isinstance(init, str | os.PathLike | None):
        raise ValueError(f"init must be a shipped agent's name or a path; got {init!r}")
    if init is None or fields.keys() >= {"task", "width", "depth", "learner"}:
        return fields
    facts = read_agent(init if isinstance(init, str) else Path(init))[2]
    training = TRAINING[facts["task"]]
    taken = {name: facts[name] for name in ("task", "width", "depth")}
    if fields.get("task", training.task) == training.task:
        taken |= {name: facts[name] for name in training.facts if name in facts}
        if "learner" in training.fields and not fields.get("network"):
            taken["learner"] = _LEARNERS[bool(facts.get("advised"))]
    return taken | fields


@functools.wraps(_fill_in := Recipe.__init__)
def _init(self: Recipe, **fields: Any) -> None:
    _fill_in(self, **_with_start(fields))


Recipe.__init__ = _init  # type: ignore[method-assign, assignment]


def _with_defaults(name: str, one: Setting) -> Setting:
    """End a field's help with its default, or with that of each learner."""
    users: dict[Any, list[str]] = {}
    for task, training in TRAINING.items():
        for learner, method in training.methods.items():
            if name in method.defaults:
                users.setdefault(method.defaults[name], []).append(learner or task)
        own = training.for_networks.defaults.get(name)
        if all(own != method.defaults.get(name) for method in training.methods.values()):
            users.setdefault(own, []).append(f"your own network in {task}")
    each = [f"{value} for {' and '.join(names)}" for value, names in users.items()]
    if name in YARD_FIELDS:
        mixed = "".join(f" Training instead mixes {' and '.join(value)}." for value in users)
        return one._replace(help=one.help + mixed)
    return one._replace(help=one.described + f" The default is {'; '.join(each)}." * bool(each))


_OWN = sorted(declared(Recipe).items(), key=lambda field: field[0] in declared(Hyperparameters))
FIELDS = {name: _with_defaults(name, one) for name, one in (*_OWN, *YARD_FIELDS.items())}
Recipe.__doc__ = with_arguments(Recipe.__doc__, {name: one.help for name, one in FIELDS.items()})


def method_of(recipe: Recipe) -> Method:
    """Give the way in which the recipe's task is learnt."""
    training = TRAINING[recipe.task]
    return training.methods[recipe.learner] if recipe.network is None else training.for_networks


def facts_of(recipe: Recipe) -> dict[str, Any]:
    """Give what its agents' files remember. They name only the flags that are set."""
    names = "task", "width", "depth", *TRAINING[recipe.task].facts
    flags = {"advised": recipe.learner == _LEARNERS[True]}
    flags["choices_only"] = method_of(recipe).choices_only and recipe.moves != "free"
    facts = {name: getattr(recipe, name) for name in names}
    facts |= {name: True for name, is_set in flags.items() if is_set}
    return facts if recipe.network is None else facts | {"network": name_of(recipe.network)}


def threads_of(recipe: Recipe) -> int | None:
    """How many threads torch trains with, or None if that follows the free cores.

    Sums depend on the number, and a budget in steps promises the same weights on any cores.
    """
    return recipe.threads or (None if recipe.steps is None else 1)
