"""One way of calling everyone's `predict`."""

import inspect
import math
from typing import Any

import numpy as np

from .._rules import MASK, flat_planes
from .._support import Array
from .observations import as_choices, as_planes, expand, to_compact
from .settings import Settings
from .stock_models import is_stock_model, normaliser_of


def is_seeded(policy: Any) -> bool:
    """Whether the policy is given a seed before each episode."""
    # Stable-Baselines3's method would also reseed the user's environment and global generators.
    return hasattr(policy, "set_random_seed") and not is_stock_model(policy)


def plays_together(policy: Any) -> bool:
    """Whether its action for a yard is known to depend on no other yard of a batch, nor on a seed.

    Our classes say so themselves. A user's subclass may act in any way, so it doesn't inherit that.
    """
    return vars(type(policy)).get("_plays_together", False)


def is_agent(policy: Any) -> bool:
    """Whether it is one of our trained agents, which gain the most from playing together."""
    return plays_together(policy) and hasattr(policy, "checksum")


def is_compact(policy: Any) -> bool:
    """Whether its `observation_space` is that of compact observations."""
    return getattr(getattr(policy, "observation_space", None), "dtype", None) == np.int16


def _said_of_choices(policy: Any) -> bool | None:
    """Whether it was trained under `choices_only`, or None if neither it nor its spaces say."""
    # An older model has no mark on its action space, so it can learn on under the other setting.
    learnt_on = is_stock_model(policy) and policy.env is not None and policy._last_obs is not None
    names, owner = ("action_space", "observation_space"), policy.env if learnt_on else policy
    sayers: tuple[Any, ...] = policy, *(getattr(owner, name, None) for name in names)
    return next((one.choices_only is True for one in sayers if hasattr(one, "choices_only")), None)


def takes_choices_only(policy: Any) -> bool:
    """Whether it is known to have been trained under `choices_only`."""
    return _said_of_choices(policy) is True


def as_trained(settings: Settings, policy: Any) -> Any:
    """Give the settings under which the policy is to play."""
    return settings.for_choices() if takes_choices_only(policy) else settings


class Caller:
    """A policy's `predict`, which gets whichever of SB3's arguments it takes, through an episode.

    With `wrapped`, a user's wrapper makes the observations, so they may be anything.
    """

    def __init__(self, policy: Any, seed: int = 0, *, wrapped: bool = False) -> None:
        self._policy, self._state, self._first = policy, None, True
        parameters = inspect.signature(policy.predict).parameters
        takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
        names = ("state", "episode_start", "deterministic", "action_masks")
        self.takes = [name for name in names if takes_any or name in parameters]
        self._normaliser = normaliser_of(policy, wrapped)
        if is_seeded(policy):
            policy.set_random_seed(seed)

    @property
    def remembers(self) -> bool:
        """Whether it may have a memory for each row of a batch, so that the rows must stay put."""
        forgets = is_stock_model(self._policy) or getattr(self._policy.predict, "forgets", False)
        return self._state is not None or ("episode_start" in self.takes and not forgets)

    def call(self, observations: Any, masks: Any, yards: int | None) -> Array:
        """Ask for the actions of a batch of this many yards, or with None for one yard's."""
        if self._normaliser is not None:
            observations = self._normaliser.normalize_obs(observations)
        offered = {
            "state": self._state,
            "episode_start": np.full(yards or 1, self._first),
            "deterministic": True,
            "action_masks": np.array(masks, np.bool_),
        }
        answer = self._policy.predict(observations, **{name: offered[name] for name in self.takes})
        actions, self._state = answer if isinstance(answer, tuple) else (answer, None)
        self._first = False
        return np.asarray(actions)


class Player(Caller):
    """A policy through one episode of a bare yard, or one of each yard of a batch.

    It is shown planes, or compact observations if its `observation_space` is theirs. One that was
    trained under `choices_only` is asked only for choices, even by a yard without that setting.
    `aided` says that the yards have it.
    """

    def __init__(self, policy: Any, seed: int = 0, *, aided: bool = False) -> None:
        super().__init__(policy, seed)
        self._shape = getattr(getattr(policy, "observation_space", None), "shape", None) or ()
        self._compact, self._chooses = is_compact(policy), takes_choices_only(policy) and not aided
        self._shown: tuple[Array, Array] | None = None

    def _predict(self, observations: Array, masks: Array) -> Array:
        leading = observations.shape[:-3]
        if self._compact != (observations.dtype == np.int16):
            observations = (to_compact if self._compact else expand)(observations)
        if self._shape == (math.prod(observations.shape[-3:]),):  # from FlattenObservation
            observations = observations.reshape(*leading, -1)
        return self.call(observations, masks, leading[0] if leading else None)

    def act(self, observation: Array, mask: Array) -> Any:
        """Ask the policy for its action."""
        if self._chooses:
            (observation,), (forced,) = as_choices(as_planes(observation)[None])
            if forced:
                return int(observation[MASK].argmax())
            mask = observation[MASK].ravel()
        if (answer := self._predict(observation, mask)).size != 1:
            raise ValueError(
                f"predict must return one action, the cell's number `row * cols + col`; got shape "
                f"{answer.shape}"
            )
        return answer.item()

    def _as_last_seen(
        self, observations: Array, masks: Array, playing: Array
    ) -> tuple[Array, Array]:
        """Show a finished yard as it last stood, since no trainer asks about a finished one."""
        if self._shown is not None and not playing.all():
            for now, before in zip((observations, masks), self._shown, strict=True):
                now[~playing] = before[~playing]
        self._shown = observations, masks
        return observations.copy(), masks  # the policy may change what it is given

    def act_on_batch(self, observations: Array, masks: Array, playing: Array) -> Array:
        """An action for each yard. A policy with no memory is shown only those still playing."""
        actions = np.zeros(len(playing), np.int64)
        if not plays_together(self._policy) and (self._first or self.remembers):
            observations, masks = self._as_last_seen(observations, masks, playing)
        if self._chooses:
            observations, forced = as_choices(as_planes(observations))
            masks, playing = flat_planes(observations)[:, MASK], playing & ~forced
            actions[forced] = masks[forced].argmax(1)
            if not playing.any():
                return actions
        asked: Any = slice(None) if self.remembers or playing.all() else playing
        answer = self._predict(observations[asked], masks[asked])
        if answer.shape != actions[asked].shape or answer.dtype.kind not in "iu":
            raise ValueError(
                f"{type(self._policy).__name__}.predict got a batch of {len(actions[asked])}, and "
                f"must return as many whole numbers; got {answer.dtype}, shape {answer.shape}"
            )
        actions[asked] = answer
        return actions


def check_policy(name: str, policy: Any, task: str, wrapped: bool = False) -> None:
    """Raise unless this is an object with `predict` that doesn't say it plays another task."""
    if isinstance(policy, type) or not callable(getattr(policy, "predict", None)):
        raise ValueError(f"{name} must be an object with a predict method; got {policy!r}")
    if task not in (tasks := getattr(policy, "tasks", [task])):
        raise ValueError(f"{name} must play {task}, and {policy!r} is a {tasks[0]} policy")
    normaliser_of(policy, wrapped)
    if is_stock_model(policy) and _said_of_choices(policy) is None:
        is_bare = len(policy.observation_space.shape or ()) == 3  # older spaces said only True
        if wrapped or not is_bare:
            raise ValueError(
                "a wrapper has hidden whether this model learnt under choices_only, which changes "
                "its cost; set model.choices_only to True or False"
            )
