"""A training run's settings, and the yards that their lists stand for."""

import functools
import os
import re
import tomllib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from rstormr_env._envs import (
    FIRST_TASK,
    TASKS,
    Arguments,
    Config,
    Setting,
    configure,
    declared,
    document,
    merged_settings,
    own_arguments,
    setting,
)
from rstormr_env._floors import layouts_to_learn_on
from rstormr_env._requests import usual_forecast
from rstormr_env._support import amount, check_memory, decode_text, name_of, one_of

from ._files import read_agent
from ._learner import Hyperparameters
from ._models import HINTS, MAX_DEPTH, MAX_WIDTH, Facts
from ._tasks import TRAINING, Method
from ._validation import on_log_part

_LEARNERS = "maskable", "per-load"  # by whether their networks are `advised`
_TESTED = (
    "The `{0}` of the command's closing table. The default is `{0}`, or for a named log its later "
    "half."
)
_SIZES = (
    "In place of `rows` and `cols`: sides, or ROWSxCOLS. "
    "In place of `layout`: the largest maps to generate, which are 14x14 if neither is given."
)


class _Ratio(NamedTuple):
    """Another way to give a setting, which means the same at every size."""

    name: str
    help: str
    value: Callable[[float, Config], float]  # given a config with the settings declared before it
    most: int | None = 1


_RATIOS = {
    "k": _Ratio("k_ratio", "multiples of its default", lambda ratio, yard: ratio * yard.k, None),
    "loads": _Ratio(
        "density",
        "shares of the cells, to the nearest load",
        lambda share, yard: max(1, round(share * (yard.rows * yard.cols))),
    ),
    "wave": _Ratio(
        "wave_ratio",
        "shares of `loads`, where 0 gives one load",
        lambda share, yard: max(1, share * yard.loads),
    ),
}
# Pairs of ways to say the same, of which one may be given.
RIVALS = [
    ({"sizes"}, {"rows", "cols"}),
    *(({name}, {ratio.name}) for name, ratio in _RATIOS.items()),
]


def _yard_settings(config: type[Config]) -> dict[str, Setting]:
    """Give a task's settings as a recipe has them. An empty one gets the usual default."""
    found = {"sizes": Setting((), str, _SIZES, mixes=True)}
    for name, declaration in declared(config).items():
        if declaration.in_recipes:
            found[name] = declaration
        if declaration.mixes or name in ("rows", "cols"):
            usual = declaration.usually or f"`{declaration.default}`"
            found[name] = declaration._replace(
                default=() if declaration.mixes else None,
                usually="many generated ones" if name == "layout" else usual,
            )
        if name in _RATIOS and not (name == "loads" and "fill" in found):
            help = f"In place of `{name}`: {_RATIOS[name].help}."
            found[_RATIOS[name].name] = Setting(
                (), float, help, mixes=True, on_logs=declaration.on_logs
            )
        if name == config.log_setting:
            found[f"test_{name}"] = Setting(None, str, _TESTED.format(name), functions=True)
    return found


@dataclass(frozen=True, kw_only=True, init=False)
class Recipe(Hyperparameters):
    """What to train on, for how long, and how.

    The settings of the yard are the environment's arguments. Where one takes a list, training mixes
    every combination. The defaults of the others depend on the task's learner.
    """

    task: str = setting(FIRST_TASK, str, f"One of {', '.join(TASKS)}.", choices=tuple(TASKS))
    minutes: float | None = setting(None, float, "The budget in time.", least=1)
    steps: int | None = setting(
        None, int, "The budget in steps, which makes a run repeatable.", least=1
    )
    threads: int | None = setting(
        None, int, "torch's threads.", least=1, usually="the free cores, or 1 with `steps`"
    )

    network: Callable | None = setting(
        None,
        str,
        "A torch module of your own. `Net(planes)` makes it, and its `forward(observations)` "
        "returns logits and values, both of shape (yards, cells).",
        functions=True,
    )
    init: str | None = setting(
        None,
        str,
        "A shipped agent or a run's folder to start from. It gives the defaults of `task`, "
        "`moves`, `lookahead`, `hint` and the network's size. The result is never worse in "
        "validation than those weights with this `hint`.",
    )
    learner: str | None = setting(
        None, str, "`maskable`, or `per-load`, which free moves get unless they imitate."
    )
    width: int = setting(None, int, "The network's channels.", least=1, most=MAX_WIDTH)
    depth: int = setting(None, int, "The network's convolutions.", least=1, most=MAX_DEPTH)
    orders: int = setting(8, int, "On how many orders a filled yard is emptied.", least=1)
    hint: str = setting(
        "peak",
        str,
        "The aisles that our network is shown: those of the full yard, or with `fill` also those "
        "that the yard has room for at present.",
        choices=HINTS,
    )

    validations: int = setting(
        12,
        int,
        "How many times to validate. Under `minutes`, slow validations are fewer.",
        least=1,
    )
    validation_episodes: int = setting(None, int, "The episodes of each validation.", least=1)

    yard: Arguments = field(hash=False)
    """The settings of the yard, each of which is also an attribute."""

    def __init__(self, *, yard: Arguments | None = None, **settings: object) -> None:
        given = _with_start((yard or {}) | settings)
        task = given.get("task", FIRST_TASK)
        given = own_arguments(task, given, _BY_TASK)
        values = vars(self)
        for name, declaration in declared(Recipe).items():
            value = given.get(name, declaration.default)
            is_text = isinstance(value, torch.device | os.PathLike)
            values[name] = declaration.checked(name, str(value) if is_text else value)
        values["yard"] = {}
        for name, declaration in _YARD_BY_TASK[task].items():
            value = given.get(name, declaration.default)
            if declaration.mixes and not isinstance(value, tuple):
                value = () if value is None else (value,)
            self.yard[name] = None if declaration.none and value == declaration.none else value
        values["learner"] = self._chosen_learner()
        for name, default in self._method.defaults.items():
            if getattr(self, name) in (None, ()):
                (self.yard if name in self.yard else values)[name] = default
        self._check_combination()
        self._check_yards()

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("yard", ()):
            raise AttributeError(f"this recipe has no setting {name!r}")
        return self.yard[name]

    @property
    def _settings(self) -> Arguments:
        """Every setting by name, as a run's folder has them."""
        return {name: getattr(self, name) for name in declared(Recipe)} | self.yard

    @property
    def _method(self) -> Method:
        training = TRAINING[self.task]
        return training.methods[self.learner] if self.network is None else training.for_networks

    @property
    def _facts(self) -> Facts:
        """What its agents' files remember. They name only the flags that are set."""
        names = "task", "width", "depth", *TRAINING[self.task].facts
        facts = {name: getattr(self, name) for name in names}
        if self.learner == _LEARNERS[True]:
            facts["advised"] = True
        if self._method.choices_only and facts.get("moves") != "free":
            facts["choices_only"] = True
        return facts if self.network is None else facts | {"network": name_of(self.network)}

    @property
    def _threads(self) -> int | None:
        """How many threads torch trains with, or None if that follows the free cores.

        Sums depend on the number, and a budget in steps promises the same weights on any cores.
        """
        return self.threads or (None if self.steps is None else 1)

    def _chosen_learner(self) -> str | None:
        if self.network is not None:
            if not callable(self.network) or isinstance(self.network, nn.Module):
                raise ValueError(
                    "network must be a class, or a function that makes a torch module; on the "
                    "command line, but never in a file, name it as module:name. "
                    f"Got {self.network!r}"
                )
            if self.learner or self.imitation or self.reward_clip or self.hint == "fill":
                raise ValueError(
                    "a network of your own takes no learner, imitation, reward_clip or hint"
                )
        if self.network is not None or "moves" not in self.yard:
            return None
        if self.learner == "per-load" and self.imitation:
            raise ValueError("imitation is a setting of the learner 'maskable' alone")
        usual = _LEARNERS[self.moves == "free" and not self.imitation]
        return one_of("learner", usual if self.learner is None else self.learner, _LEARNERS)

    def _check_combination(self) -> None:
        if (self.minutes is None) == (self.steps is None):
            raise ValueError("give the budget as either minutes or steps")
        given = {name for name, value in self._settings.items() if value not in (None, ())}
        for first, other in RIVALS:
            if first & given and other & given:
                raise ValueError(
                    f"give either {min(first)} or {' and '.join(sorted(other))}, not both"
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
        yards, training = [yard for mix in self._mixes for yard in mix], TRAINING[self.task]
        source = yards[0].log_setting
        for name, declaration in _YARD_BY_TASK[self.task].items():
            value = self.yard[name]
            if not declaration.on_logs and value and all(yard.log for yard in yards):
                raise ValueError(f"a log ignores {name}, so give that only with another {source}")
            if not (declaration.functions or isinstance(value, str | int | float | tuple | None)):
                raise ValueError(f"in a recipe, {name} must be a name; got {value!r}")
        for yard in yards:
            on_log_part(yard, held_out=True)
            if (tested := self.yard[f"test_{source}"]) is not None:
                try:
                    yard.replace(**{source: tested})
                except ValueError as error:
                    raise ValueError(f"test_{source} won't do: {error}") from None
        if self.envs < len(self._mixes[0]) and not training.takes_turns:
            raise ValueError(
                f"envs must be at least the {len(self._mixes[0])} mixed settings of a size"
            )
        # A rollout takes twice as much while it is joined together as it does afterwards.
        cells = [max(yard.cells for yard in mix) for mix in self._mixes]
        steps = self.envs * self.rollout_steps
        held = max(cells) if training.whole_episodes else (max(cells) + sum(cells)) // 2
        features = 3 * self.width * (self.depth + 1) * max(cells) * min(steps, self.batch_size)
        size = 4 * (steps * held * self._method.floats + features)
        check_memory(f"a rollout of {self.envs:,} envs × {self.rollout_steps:,} steps", size)

    @functools.cached_property
    def _mixes(self) -> list[list[Config]]:
        """The configs that each update mixes: one size, and for whole episodes one `loads`."""
        settings, mixes = declared(TASKS[self.task].config), list[list[Config]]()
        mixed = [name for name, declaration in settings.items() if declaration.mixes]
        fixed = {
            name: value for name, value in self._settings.items() if name in settings.keys() - mixed
        }
        size = {name: fixed.pop(name) for name in ("rows", "cols") if name in fixed}
        if "forecast" in fixed:  # nothing is reported on these requests, so `fitted` may learn them
            fixed["forecast"] = self.forecast or usual_forecast(self.perturbation)
        for shape in [*map(shape_of, self.sizes)] or [
            {name: size[name] for name in size if size[name] is not None}
        ]:
            yards, rng = self._yards_of_size(shape), np.random.default_rng(len(mixes))
            are_drawn = len(yards) > 1  # then each gets one combination of the other settings
            for name in mixed:
                options = [self._with_each(yard, name) for yard in yards]
                if are_drawn:
                    options = [[each[rng.integers(len(each))]] for each in options]
                yards = [yard for each in options for yard in each]
            turns = (
                len(self.loads or self.density or [1]) if TRAINING[self.task].whole_episodes else 1
            )
            configs = [configure(self.task, **fixed | yard) for yard in yards]
            mixes += [configs[turn::turns] for turn in range(turns)]
        return mixes

    def _yards_of_size(self, size: dict[str, int]) -> list[Arguments]:
        """Give the arguments of the yard that a size stands for, or of many generated layouts."""
        if "layout" not in self.yard:
            return [size]
        if self.layout and size:
            raise ValueError("give either layout or sizes, which is for generated layouts")
        if self.loads and not self.layout:
            raise ValueError("loads goes with a layout; for generated ones, give fill")
        return [{}] if self.layout else [{"layout": each} for each in layouts_to_learn_on(**size)]

    def _with_each(self, yard: Arguments, name: str) -> list[Arguments]:
        """A setting that a log ignores repeats the log, so that it has the same share as others."""
        values = list(self.yard[name])
        shares = self.yard.get(_RATIOS[name].name, ()) if name in _RATIOS else ()
        if not (values or shares):
            return [yard]
        so_far = configure(self.task, **yard)
        for share in shares:
            ratio = _RATIOS[name]
            share = amount(ratio.name, share, positive=name == "loads", most=ratio.most)
            values.append(int(ratio.value(share, so_far)))
        is_ignored = so_far.log is not None and not _YARD_BY_TASK[self.task][name].on_logs
        return [yard if is_ignored else yard | {name: value} for value in values]


def shape_of(size: object) -> dict[str, int]:
    """Give the `rows` and `cols` that a size stands for."""
    if not (match := re.fullmatch(r"(\d+)(?:[x×](\d+))?", str(size).strip().lower())):
        raise ValueError(f"a size is a side or ROWSxCOLS, such as 9 or 6x12; got {size!r}")
    return {"rows": int(match[1]), "cols": int(match[2] or match[1])}


def _with_start(given: Arguments) -> Arguments:
    """Take from any `init` what the settings leave open. A saved recipe leaves nothing open."""
    init = given.get("init")
    if not isinstance(init, str | os.PathLike | None):
        raise ValueError(f"init must be a shipped agent's name or a path; got {init!r}")
    if init is None or given.keys() >= {"task", "width", "depth", "learner"}:
        return given
    facts = read_agent(init if isinstance(init, str) else Path(init))[2]
    training = TRAINING[facts["task"]]
    taken = {name: facts[name] for name in ("task", "width", "depth")}
    if given.get("task", facts["task"]) == facts["task"]:
        taken |= {name: facts[name] for name in training.facts if name in facts}
        if "learner" in training.fields and not given.get("network"):
            taken["learner"] = _LEARNERS[bool(facts.get("advised"))]
    return taken | given


def _with_defaults(name: str, declaration: Setting) -> Setting:
    """End a setting's help with the default of each learner that has one."""
    users = defaultdict[Any, list[str]](list)
    for task, training in TRAINING.items():
        usual = {
            learner or task: method.defaults.get(name)
            for learner, method in training.methods.items()
        }
        if training.for_networks.defaults.get(name) not in usual.values():
            usual[f"your own network in {task}"] = training.for_networks.defaults[name]
        for user, default in usual.items():
            users[default].append(user)
    users.pop(None, None)
    if name == "storage":
        return declaration._replace(usually=f"a mix of {' and '.join(min(users))}")
    each = [f"{default} for {' and '.join(names)}" for default, names in users.items()]
    return declaration._replace(usually="; ".join(each) or declaration.usually)


_YARD_BY_TASK = {task: _yard_settings(parts.config) for task, parts in TASKS.items()}
_NOT_SHARED = {name for training in TRAINING.values() for name in training.fields}
_BY_TASK = {
    task: {
        name: _with_defaults(name, declaration)
        for name, declaration in (declared(Recipe) | yard).items()
        if name not in _NOT_SHARED or name in TRAINING[task].fields
    }
    for task, yard in _YARD_BY_TASK.items()
}
FIELDS = merged_settings(_BY_TASK)
document(Recipe, {name: declaration.help for name, declaration in FIELDS.items()})


def read_toml(path: Path) -> Arguments:
    """A recipe file's settings. Keys may be spelled as the flags are, with hyphens."""
    try:
        settings = tomllib.loads(decode_text(path.read_bytes())[0])
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    return {name.replace("-", "_"): value for name, value in settings.items()}
