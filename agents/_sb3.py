"""Stable-Baselines3's `VecEnv`, over our Gymnasium vectors."""

import itertools
import time
from collections.abc import Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from rstormr_env import VectorNearestLegalAction
from rstormr_env._envs import FIRST_TASK, TASKS, Arguments, YardVectorEnv
from rstormr_env._support import Array, one_of, whole_number


def _joined(parts: Sequence[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _by_yard(info: Arguments) -> list[Arguments]:
    """Turn a vector's `info` into one for each yard."""
    keys = [key for key in info if not key.startswith(("_", "final_"))]
    columns = [info[key] if info[key].ndim > 1 else info[key].tolist() for key in keys]
    keys.append("TimeLimit.truncated")
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, itertools.repeat(False))]


def new_vector(task: str, size: int, **arguments: Any) -> VectorEnv:
    """Make a vector that resets in the same step, as Stable-Baselines3 expects."""
    name = TASKS[one_of("task", task, TASKS)].id
    return gym.make_vec(
        name, whole_number("num_envs", size, 1), autoreset_mode="SameStep", **arguments
    )


class YardVecEnv(VecEnv):
    """Vectors of one shape, side by side. They may differ in every other setting."""

    def __init__(self, vectors: Sequence[VectorEnv]) -> None:
        self._vectors, sizes = vectors, [vector.num_envs for vector in vectors]
        self._parts = [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *sizes]).tolist())]
        spaces = vectors[0].single_observation_space, vectors[0].single_action_space
        super().__init__(sum(sizes), *spaces)
        self.metadata: Arguments = {**self.metadata, "render_fps": 2}
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._began, self._started = time.time(), False

    def reset(self) -> Array:
        """Start an episode in every yard, with the seeds and options set since the last time."""
        observations, self.reset_infos = [], []
        for vector, part in zip(self._vectors, self._parts, strict=True):
            seeds: Any = self._seeds[part]
            given = np.array([*map(bool, self._options[part])]) & self._started
            shown, info = vector.reset(seed=seeds, options={"reset_mask": ~given})
            for index, options in enumerate(self._options[part]):
                if options:
                    flags = np.arange(vector.num_envs) == index
                    shown, info = vector.reset(seed=seeds, options=options | {"reset_mask": flags})
            observations.append(shown)
            self.reset_infos += _by_yard(info)
        self._reset_seeds()
        self._reset_options()
        self._started = True
        self._returns[:] = self._lengths[:] = 0
        return _joined(observations)

    def step_async(self, actions: Array) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = np.asarray(actions)
        if self._actions.shape != (self.num_envs,):
            raise ValueError(f"give {self.num_envs} actions; got shape {self._actions.shape}")

    def step_wait(self) -> tuple[Array, Array, Array, list[Arguments]]:
        """Step every yard, and reset those that end. Their infos get what `Monitor` would add."""
        steps, infos = [], list[Arguments]()
        for vector, part in zip(self._vectors, self._parts, strict=True):
            shown, rewards, terminated, truncated, info = vector.step(self._actions[part])
            steps.append((shown, rewards, dones := terminated | truncated))
            infos += _by_yard(info)
            if dones.any():
                final = {key: values[dones] for key, values in info["final_info"].items()}
                for index, last in zip(np.flatnonzero(dones), _by_yard(final), strict=True):
                    last["terminal_observation"] = info["final_obs"][index]
                    last["TimeLimit.truncated"] = not terminated[index]
                    at = part.start + index
                    self.reset_infos[at], infos[at] = infos[at], last
        observations, rewards, dones = map(_joined, zip(*steps, strict=True))
        self._returns += rewards
        self._lengths += 1
        for at in np.flatnonzero(dones).tolist():
            total, length = round(float(self._returns[at]), 6), int(self._lengths[at])
            infos[at]["episode"] = {"r": total, "l": length, "t": time.time() - self._began}
        self._returns[dones] = self._lengths[dones] = 0
        return observations, rewards.astype(np.float32), dones, infos

    def action_masks(self) -> Array:
        """Return the legal actions as booleans, a row for each yard."""
        return self.env_method("action_masks")

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> Any:
        """Call `action_masks`, or in flow `upcoming`, and return a row for each yard."""
        if method_name not in ("action_masks", "upcoming"):
            raise AttributeError(
                f"the batch's only method is 'action_masks', and in flow 'upcoming'; "
                f"got {method_name!r}"
            )
        methods = (getattr(vector.unwrapped, method_name) for vector in self._vectors)
        rows = _joined([method(*args, **kwargs) for method in methods])
        return rows if indices is None else rows[list(self._get_indices(indices))]

    def get_images(self) -> list:
        """Return a picture of each yard, if `render_mode` is "rgb_array"."""
        each = (vector.render() or [None] * vector.num_envs for vector in self._vectors)
        return [picture for pictures in each for picture in pictures]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list:
        """Return a setting, or another attribute, for each yard."""
        name = f"single_{attr_name}" if attr_name.endswith("_space") else attr_name
        owners = [vector.unwrapped for vector in self._vectors for _ in range(vector.num_envs)]
        return [getattr(owners[index], name) for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Change a setting for all yards, from each one's next reset on."""
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(f"a batch's yards share their {attr_name}, so give no indices")
        for vector in self._vectors:
            cast(YardVectorEnv, vector.unwrapped).set_attr(attr_name, [value] * vector.num_envs)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Yards of a batch have no wrappers; use `VecEnvWrapper`s such as `VecMonitor`."""
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""


def make_vec_env(
    num_envs: int = 1,
    seed: int | None = None,
    *,
    task: str = FIRST_TASK,
    nearest_legal: bool = False,
    **arguments: object,
) -> VecEnv:
    """Return a Stable-Baselines3 `VecEnv`, with masks, that steps all its yards in one call.

    Args:
        num_envs: How many yards there are.
        seed: Yard i is seeded with seed + i.
        task: The task's name, such as `"storage"` or `"flow"`.
        nearest_legal: Do what `NearestLegalAction` does, for learners that know no masks.
        **arguments: Those of the task's vector environment, such as `threads`, `max_episode_steps`,
            `render_mode` and the yard's settings.
    """
    vector = new_vector(task, num_envs, **arguments)
    env = YardVecEnv([VectorNearestLegalAction(vector) if nearest_legal else vector])
    if seed is not None:
        env.seed(whole_number("seed", seed, 0))
    return env
