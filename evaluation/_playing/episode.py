"""One policy through one episode, and naming it if it raises."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rstormr_env._envs import (
    TASKS,
    WEIGHTS,
    Batch,
    OneYard,
    Player,
    Settings,
    as_trained,
    finish,
    new_batch,
    transitions,
)
from rstormr_env._rules import totals_in
from rstormr_env._support import Array, on_torch_threads

from .._reports import Row


class PolicyError(RuntimeError):
    """A policy raised, or gave an action outside the space. The message names the instance."""


def _outcome(task: str, info: dict[str, Any], truncated: bool) -> Row:
    score = TASKS[task].score
    counts = {name: int(info[name]) for name in score.counts}
    failed = info[score.failure] if score.failure else truncated
    return {"cost": None} | totals_in(info) | counts | {"failed": bool(failed)}


def _before_play(batch: Batch, info: Any) -> Array:
    """What `reset` has cost that no reward will hold: the distance of storing a yard, for one."""
    spent = sum(getattr(batch.settings, weight) * info[total] for weight, total in WEIGHTS.items())
    return spent - (batch.aids.owed.sum(1) if batch.aids else np.zeros(1))


def scored_env(settings: Settings, policy: Any = None) -> Any:
    """Make an environment that plays the policy as it was trained, and hides the future from it."""
    env = TASKS[settings.task].environment(**vars(as_trained(settings, policy)))
    env._batch.is_scored = True
    return env


def play(env: Any, player: Player, **reset: Any) -> Row:
    """Play to the end. With the default weights, `cost` is minus the return."""
    first, settings = env.reset(**reset), env.unwrapped._settings
    spent = _before_play(env.unwrapped._batch, first[1]).item()
    sums = {"cost": spent, "illegal_actions": 0, "decisions": 0}
    sums["seconds"] = 0.0
    for step in transitions(env, player, *first):
        sums["cost"] -= step.reward
        sums["illegal_actions"] += step.info["illegal_action"]
        sums["decisions"] += 1
        sums["seconds"] += step.seconds
    return _outcome(settings.task, step.info, step.truncated) | sums


def play_together(
    settings: Settings, policy: Any, instances: Sequence[Any], seeds: Sequence[int]
) -> list[Row]:
    """Give what `play` would for each instance and seed, but sooner. It is for our own policies."""
    batch = new_batch(as_trained(settings, policy), len(instances))
    batch.seed(slice(None), seeds)
    for index, instance in enumerate(instances):
        batch.reset(index, batch.check_options(instance))
    before = _before_play(batch, batch.show()._asdict())
    columns, views = finish(batch, Player(policy)), batch.show()._asdict()
    columns["cost"] += before
    return [
        _outcome(settings.task, {key: one[index] for key, one in views.items()}, truncated)
        | {name: values[index].item() for name, values in columns.items()}
        for index, truncated in enumerate(batch.yards["truncated"])
    ]


@contextlib.contextmanager
def naming_errors(policy: str, instance: str) -> Iterator[None]:
    """Let a policy play, and report anything that it raises by its name and the instance."""
    try:
        with on_torch_threads():
            yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise PolicyError(f"policy {policy!r} failed on {instance}: {cause}") from error


def instance_of(env: OneYard, seed: int) -> dict[str, Any]:
    """A seed's episode as options for `reset`, so that its yard is stored only once."""
    env.reset(seed=seed)
    return env._batch.instance(0)
