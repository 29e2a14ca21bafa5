"""The base class of policies, and what any policy declares of how it must be played."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array
from .config import Config
from .observations import as_planes, check_observations, task_of, to_compact

Predictor = Any  # any object with a `predict`, which need not be a `Policy`
_SCALING = (
    "load it with env=VecNormalize.load(...), scale them in a predict of your own, or give as "
    "wrapper=, or --wrapper, one that scales them by the statistics that it learnt with"
)


class Policy(ABC):
    """Maps observations to actions, and sees nothing else. Implement `act`, and get `predict`."""

    tasks: tuple[str, ...] = ("retrieval", "storage", "flow", "layout")
    """What it can play. An observation of another task is refused."""

    # Whether its action for a yard depends on no other yard of a batch, nor on a seed. A user's
    # subclass may act in any way, so no class inherits this.
    _is_pure = False
    _acts_when_finished = False

    def __init_subclass__(cls, **named: object) -> None:
        super().__init_subclass__(**named)
        cls._is_pure = vars(cls).get("_is_pure", False)

    @abstractmethod
    def act(self, observations: Array, deterministic: bool) -> ArrayLike:
        """Return a cell's number for each observation.

        Args:
            observations: A batch of planes, of shape (yards, planes, rows + 1, cols). None of them
                is of a finished episode. They are compact if the policy has an int16
                `observation_space`.
            deterministic: Whether a stochastic policy should take its likeliest action.
        """

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
        action_masks: Array | None = None,
    ) -> tuple[Array, Any]:
        """Return an action for one observation, or for each of a batch, and `state` unchanged.

        Args:
            observation: Planes or the compact form. An array that is not a yard's observation, such
                as a normalised one, raises `ValueError`.
            state: A recurrent policy's memory, as in Stable-Baselines3. Pass back what you got.
            episode_start: For each yard, whether its episode has just begun.
            deterministic: Whether a stochastic policy should take its likeliest action.
            action_masks: It is accepted for sb3-contrib's sake, since the observation holds the
                mask. A stack of frames looks just like a batch, and is refused only if one yard's
                mask comes with it.
        """
        planes, batch, asked = self._checked(observation, action_masks)
        if self._acts_when_finished or np.count_nonzero(asked) == len(asked):
            actions = self._checked_actions(batch, deterministic)
        else:
            actions = np.zeros(len(batch), np.int64)
            if asked.any():
                actions[asked] = self._checked_actions(batch[asked], deterministic)
        return actions.reshape(planes.shape[:-3]), state

    def __repr__(self) -> str:
        return type(self).__name__

    def _checked(
        self, observation: ArrayLike, masks: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Give the planes, the same as a batch, and a flag for each yard that is still in play."""
        planes = as_planes(observation)
        if (task := task_of(planes)) not in self.tasks:
            raise ValueError(
                f"{self!r} is a {self.tasks[0]} policy, and this is a {task} observation"
            )
        if planes.ndim == 4 and len(planes) > 1 and np.asarray(masks).size == planes[0, 0].size:
            raise ValueError(
                f"these {len(planes)} observations come with one yard's mask, so they are a stack "
                "of frames; pass the newest alone, observation[-1], which holds the whole state"
            )
        batch = planes.reshape(-1, *planes.shape[-3:])
        check_observations(batch, in_play := np.empty(len(batch), np.bool_))
        return planes, batch, in_play

    def _checked_actions(self, batch: Array, deterministic: bool) -> Array:
        shown = to_compact(batch) if is_compact(self) else batch
        actions = np.asarray(self.act(shown, deterministic))
        if actions.shape != (len(batch),) or actions.dtype.kind not in "iu":
            raise ValueError(
                f"{type(self).__name__}.act must return a whole number for each of its "
                f"{len(batch)} observations; got {actions.dtype}, shape {actions.shape}"
            )
        return actions


def is_pure(policy: Predictor) -> bool:
    """Whether it is known to play each yard of a batch as it would play that yard alone."""
    return isinstance(policy, Policy) and policy._is_pure


def is_agent(policy: Predictor) -> bool:
    """Whether it is one of our trained agents, which gain the most from playing in batches."""
    return is_pure(policy) and hasattr(policy, "checksum")


def reads_yards(policy: Predictor) -> bool:
    """Whether it is one of our rules whose kernel can skip the observations, and acts the same."""
    return is_pure(policy) and hasattr(policy, "_in")


def is_stock_model(policy: Predictor) -> bool:
    """Whether it is one of Stable-Baselines3's algorithms, or such a class."""
    return hasattr(policy, "get_vec_normalize_env")


def is_seeded(policy: Predictor) -> bool:
    """Whether it is given a seed before each episode."""
    # Stable-Baselines3's method would also reseed the user's environment and global generators.
    return hasattr(policy, "set_random_seed") and not is_stock_model(policy)


def is_compact(policy: Predictor) -> bool:
    """Whether its `observation_space` is that of compact observations."""
    return getattr(getattr(policy, "observation_space", None), "dtype", None) == np.int16


def trained_with(policy: Predictor, name: str) -> Any:
    """Give the `choices_only` or the `lookahead` that it or its spaces declare, or else `...`."""
    owners, source = [policy], policy
    if is_stock_model(policy):
        owners.append(policy.policy)
        # An older model has no marks, so it can learn on in an environment with other ones.
        if policy.env is not None and policy._last_obs is not None:
            source = policy.env
    owners += [getattr(source, space, None) for space in ("action_space", "observation_space")]
    return next((getattr(owner, name) for owner in owners if hasattr(owner, name)), ...)


def takes_choices_only(policy: Predictor) -> bool:
    """Whether it is known to have been trained under `choices_only`."""
    return trained_with(policy, "choices_only") is True


def as_trained(config: Config, policy: Predictor) -> Config:
    """Give the config under which the policy is to play."""
    return config.for_choices() if takes_choices_only(policy) else config


def _was_normalised(model: Predictor) -> bool | None:
    """Whether a stock model learnt on scaled observations, or None if that doesn't show."""
    if np.min(getattr(model.observation_space, "low", 0)) < 0:
        return True
    if isinstance(last_seen := model._last_obs, np.ndarray):
        return last_seen.dtype.kind == "f" and not 0 <= last_seen.min() <= last_seen.max() <= 1
    # On-policy models keep `_last_original_obs` only under VecNormalize, and the others always.
    return False if model._last_original_obs is None else None


def normaliser_of(policy: Predictor, wrapped: bool = False) -> Any:
    """Give a stock model's `VecNormalize`, or None. Raise if it learnt with one, and has lost it.

    If a wrapper of the user's made its observations, their values show less.
    """
    if not is_stock_model(policy):
        return None
    normaliser = policy.get_vec_normalize_env()
    if normaliser is not None and normaliser.norm_obs:
        if policy.num_timesteps > 0 and getattr(normaliser.obs_rms, "count", 1) < 1:
            raise ValueError(f"this model's VecNormalize is new, with no statistics; {_SCALING}")
        return normaliser
    if normaliser is not None and normaliser.ret_rms.count > 1:
        return None  # this is the one that it learnt with, and it scaled the rewards alone
    if wrapped and (policy._last_original_obs is None or hasattr(policy, "replay_buffer")):
        return None
    if (normalised := _was_normalised(policy)) is False:
        return None
    if normalised and not wrapped:
        raise ValueError(f"this model was trained on normalised planes; {_SCALING}")
    raise ValueError(
        f"can't tell whether this model was trained on normalised planes. If so, {_SCALING}. If "
        "its planes were not scaled, load it with no env, or with its VecNormalize"
    )


def check_policy(name: str, policy: Predictor, task: str, wrapped: bool = False) -> None:
    """Raise unless this is an object with `predict` that doesn't say it plays another task."""
    if isinstance(policy, type) or not callable(getattr(policy, "predict", None)):
        raise ValueError(f"{name} must be an object with a predict method; got {policy!r}")
    if task not in (tasks := getattr(policy, "tasks", [task])):
        raise ValueError(f"{name} must play {task}, and {policy!r} is a {tasks[0]} policy")
    normaliser_of(policy, wrapped)
    if is_stock_model(policy) and trained_with(policy, "choices_only") is ...:
        is_bare = len(policy.observation_space.shape or ()) == 3  # older spaces said only True
        if wrapped or not is_bare:
            raise ValueError(
                "a wrapper has hidden whether this model learnt under choices_only, which changes "
                "its cost; set model.choices_only to True or False"
            )
