"""What training needs to know of a task."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .validation import Validation


class Method(NamedTuple):
    """One way to learn a task."""

    learner: Callable[..., Any]
    defaults: dict[str, Any]  # for the fields of a recipe that are left at None
    floats: int  # the most that a rollout holds for each cell of each step, as measured


class Training(NamedTuple):
    """A task's learners, its networks, and how its agents are validated."""

    task: str
    methods: Mapping[str | None, Method]  # by the recipe's `learner`
    validation: type[Validation]
    network: Callable[[int, int, dict[str, Any]], Any]  # by width, depth and other facts
    fields: tuple[str, ...] = ()  # those of a recipe, but for the yard's, that not every task takes
    facts: tuple[str, ...] = ()  # those that an agent's file remembers
    choose: Callable[[Any], str | None] = lambda recipe: None  # the learner, given a recipe
    whole_episodes: bool = False  # if so, each number of loads has its own rollouts
    takes_turns: bool = False  # if so, a rollout need not hold every setting of its size
