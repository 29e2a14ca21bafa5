"""The fields of a recipe that describe its yards, and the yards that their lists stand for."""

import dataclasses
import re
from typing import Any

import numpy as np

from rstormr_env._envs import FIRST_TASK, TASKS, Settings, every_setting
from rstormr_env._support import Setting, declared, setting

from .._tasks import TRAINING

_TESTED = (
    "The `{0}` of the command's closing table. The default is `{0}`, or for a named log its later "
    "half."
)


def _fields_for(name: str, one: Setting) -> dict[str, Setting]:
    """A setting that is left out of a recipe is empty, or None, and its yards get the default."""
    default = () if one.mixes else None if name in ("rows", "cols") else one.default
    fields = {name: one._replace(default=default)}
    if one.ratio:
        fields[one.ratio.name] = Setting((), float, one.ratio.help, mixes=True, on_logs=one.on_logs)
    if any(task.settings.log_setting == name for task in TASKS.values()):
        fields[f"test_{name}"] = Setting(None, str, _TESTED.format(name), functions=True)
    return fields


_OF_SETTINGS = {
    name: _fields_for(name, one) for name, one in every_setting().items() if one.in_recipes
}
YARD_FIELDS = {
    "sizes": Setting(
        (),
        str,
        "In place of `rows` and `cols`: sides, or ROWSxCOLS. "
        "In place of `layout`: the largest maps to generate, which are 14x14 if neither is given.",
        mixes=True,
    )
}
YARD_FIELDS |= {name: one for fields in _OF_SETTINGS.values() for name, one in fields.items()}
YARD_FIELDS["layout"] = YARD_FIELDS["layout"]._replace(
    help=re.sub("The default is .*", "Without it, many are generated.", YARD_FIELDS["layout"].help)
)
RIVALS = [({"sizes"}, {"rows", "cols"})]  # pairs of ways to say the same, of which one may be given
RIVALS += [({name}, {one.ratio.name}) for name, one in YARD_FIELDS.items() if one.ratio]


_Fields: Any = dataclasses.make_dataclass(
    "_Fields",
    [(name, Any, one.default) for name, one in YARD_FIELDS.items()],
    frozen=True,
    kw_only=True,
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class YardFields(_Fields):
    """The part of a recipe that describes its yards."""

    task: str = setting(FIRST_TASK, str, f"One of {', '.join(TRAINING)}.", choices=tuple(TRAINING))


def fields_of(task: str) -> set[str]:
    """Those of `YARD_FIELDS` that the task takes, and its own fields of the learner."""
    settings = declared(TASKS[task].settings)
    own = (_fields_for(name, one) for name, one in settings.items() if one.in_recipes)
    return {"sizes", *TRAINING[task].fields}.union(*own)


def shape_of(size: Any) -> tuple[int, int]:
    """The rows and columns that a size stands for."""
    if not (match := re.fullmatch(r"(\d+)(?:[x×](\d+))?", str(size).strip().lower())):
        raise ValueError(f"a size is a side or ROWSxCOLS, such as 9 or 6x12; got {size!r}")
    return int(match[1]), int(match[2] or match[1])


def _with_each(
    recipe: YardFields, yard: dict[str, Any], name: str, one: Setting
) -> list[dict[str, Any]]:
    """A setting that a log ignores repeats the log, so that it has the same share as the others."""
    values = list(getattr(recipe, name))
    if not (values or (one.ratio and getattr(recipe, one.ratio.name))):
        return [yard]
    so_far = TASKS[recipe.task].settings.to_learn_on(yard)
    if one.ratio:
        values += [one.ratio.value(ratio, so_far) for ratio in getattr(recipe, one.ratio.name)]
    ignored = so_far.log is not None and not one.on_logs
    return [yard if ignored else yard | {name: value} for value in values]


def yard_mixes(recipe: YardFields) -> list[list[Any]]:
    """What each update mixes: the settings of one size, and with whole episodes of one `loads`."""
    settings, mixes = TASKS[recipe.task].settings, list[list[Any]]()
    mixed = {name: one for name, one in declared(settings).items() if one.mixes}
    fixed = {
        name: value for name, value in vars(recipe).items() if name not in (*mixed, "rows", "cols")
    }
    given = {
        name: value for name in ("rows", "cols") if (value := getattr(recipe, name)) is not None
    }
    sizes = [dict(zip(("rows", "cols"), shape_of(size), strict=True)) for size in recipe.sizes]
    for size in sizes or [given]:
        yards, rng = settings.yards_of_size(size, recipe), np.random.default_rng(len(mixes))
        drawn = len(yards) > 1  # then each gets one combination of the other settings
        for name, one in mixed.items():
            each = [_with_each(recipe, yard, name, one) for yard in yards]
            each = [[own[rng.integers(len(own))]] for own in each] if drawn else each
            yards = [more for own in each for more in own]
        fills = len(recipe.loads or recipe.density or [1])
        turns = fills if TRAINING[recipe.task].whole_episodes else 1
        made = [settings.to_learn_on(fixed | yard) for yard in yards]
        mixes += [made[turn::turns] for turn in range(turns)]
    return mixes


def arguments_of(settings: Settings) -> dict[str, Any]:
    """Give an environment's arguments, but for those that a learner chooses."""
    left_out = "cell_costs", "choices_only"
    return {name: getattr(settings, name) for name in settings.names() if name not in left_out}
