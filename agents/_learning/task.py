"""What training needs to know of a task."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

Facts = Mapping[str, Any]  # a recipe's fields, or those of them that an agent's file remembers


class Method(NamedTuple):
    """One way to learn a task."""

    learner: Callable[..., Any]  # it takes the arguments of `PPO` that follow `parts`
    defaults: dict[str, Any]  # for the fields of a recipe that are left at None
    floats: int  # the most that a rollout holds for each cell of each step, as measured
    choices_only: bool = False  # whether its agents learn under that, where it applies


class Training(NamedTuple):
    """A task's learners, its networks, and how its agents are validated."""

    task: str
    methods: Mapping[str | None, Method]  # by the recipe's `learner`
    for_networks: Method  # of the user's
    validation: Callable[..., Any]
    network: Callable[[Facts], Any]
    fields: tuple[str, ...] = ()  # those of a recipe, but for the yard's, that not every task takes
    facts: tuple[str, ...] = ()  # those that an agent's file remembers
    choose: Callable[[Facts], str | None] = lambda fields: None  # the learner
    whole_episodes: bool = False  # if so, each number of loads has its own rollouts
    takes_turns: bool = False  # if so, a rollout need not hold every setting of its size
