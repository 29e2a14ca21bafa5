"""Stable-Baselines3's `VecEnv` over the native batch."""

import secrets
import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from rstormr_env._drawing import Viewer
from rstormr_env._envs import (
    FIRST_TASK,
    SAME_STEP,
    Batch,
    infos_of,
    new_batch,
    new_time_limit,
    settings_for,
)
from rstormr_env._support import Array, whole_number


def _infos(views: Any) -> list[dict[str, Any]]:
    infos = infos_of(views)
    for info in infos:
        info["TimeLimit.truncated"] = False
    return infos


def _join(parts: Sequence[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


class YardVecEnv(VecEnv):
    """Batches of one shape, side by side. They may differ in every other setting."""

    def __init__(
        self,
        batches: Sequence[Batch],
        render_mode: str | None = None,
        nearest_legal: bool = False,
        max_episode_steps: int | None = None,
    ) -> None:
        self._limits = [new_time_limit(max_episode_steps, len(batch.yards)) for batch in batches]
        self._nearest_legal = nearest_legal
        self._batches, self._viewer = batches, Viewer(render_mode, ["rgb_array"])
        self.render_mode = render_mode
        self._yards = [(batch, index) for batch in batches for index in range(len(batch.yards))]
        self._cuts = np.cumsum([len(batch.yards) for batch in batches])[:-1]
        settings = batches[0].settings
        space = settings.action_space()
        super().__init__(len(self._yards), settings.observation_space(), space)
        for batch, index in self._yards:
            batch.seed([index], [secrets.randbits(63)])
        self.metadata: dict[str, Any] = {**self.metadata, "render_fps": 2}
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._began, self._started = time.time(), False

    def reset(self) -> Array:
        """Start an episode in every yard, with the seeds and options set since the last time."""
        for (batch, index), seed, options in zip(
            self._yards, self._seeds, self._options, strict=True
        ):
            if seed is not None:
                batch.seed([index], [seed])
            batch.reset(index, batch.check_options(options))
        for limit in filter(None, self._limits):
            limit.restart(slice(None))
        self._reset_seeds()
        self._reset_options()
        self._started = True
        self._returns[:] = self._lengths[:] = 0
        shown = [batch.show() for batch in self._batches]
        self.reset_infos = [info for views in shown for info in _infos(views)]
        return self._batches[0].planes(_join([views.observations for views in shown]))

    def _check_started(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("there are no episodes yet; call reset first")

    def step_async(self, actions: Array) -> None:
        """Keep the actions for `step_wait`."""
        self._check_started()
        self._actions = np.split(np.asarray(actions), self._cuts)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Step every yard, and reset those that end."""
        observations, rewards, dones, infos = [], [], [], list[dict[str, Any]]()
        for batch, limit, actions in zip(self._batches, self._limits, self._actions, strict=True):
            actions = batch.nearest_legal(actions) if self._nearest_legal else actions
            outcomes, views, last = (limit.step if limit else Batch.step)(batch, actions, SAME_STEP)
            done, own = outcomes.terminated | outcomes.truncated, _infos(views)
            ended = type(last)(*(values[done] for values in last))
            for index, info, final in zip(
                np.flatnonzero(done), _infos(ended), batch.planes(ended.observations), strict=True
            ):
                self.reset_infos[len(infos) + index] = own[index]
                truncated = bool(outcomes.truncated[index] and not outcomes.terminated[index])
                own[index] = info | {
                    "terminal_observation": final,
                    "TimeLimit.truncated": truncated,
                }
            observations.append(batch.planes(views.observations))
            rewards.append(outcomes.rewards)
            dones.append(done)
            infos += own
        self._note_episodes(_join(rewards), _join(dones), infos)
        return _join(observations), _join(rewards).astype(np.float32), _join(dones), infos

    def _note_episodes(self, rewards: Array, dones: Array, infos: list[dict[str, Any]]) -> None:
        """Add what `Monitor` would, so that `rollout/ep_rew_mean` is logged."""
        self._returns += rewards
        self._lengths += 1
        for index in np.flatnonzero(dones).tolist():
            total, steps = round(float(self._returns[index]), 6), int(self._lengths[index])
            infos[index]["episode"] = {"r": total, "l": steps, "t": time.time() - self._began}
        self._returns[dones] = self._lengths[dones] = 0

    def get_images(self) -> list[Array | None]:
        """A picture of each yard, if `render_mode` is "rgb_array"."""
        if self.render_mode is None:
            return [None] * self.num_envs
        return [self._viewer.show(batch.scene(index), 0) for batch, index in self._yards]

    def action_masks(self) -> Array:
        """The legal actions as booleans, a row for each yard."""
        return _join([batch.masks() for batch in self._batches])

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> Any:
        """Only `action_masks` can be called, and in flow `upcoming`."""
        if method_name == "action_masks":
            rows = self.action_masks()
        elif method_name == "upcoming" and hasattr(self._batches[0], method_name):
            self._check_started()
            rows = _join([getattr(one, method_name)(*args, **kwargs) for one in self._batches])
        else:
            raise AttributeError(
                f"the batch's only method is 'action_masks', and in flow 'upcoming'; "
                f"got {method_name!r}"
            )
        return rows if indices is None else rows[list(self._get_indices(indices))]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Each yard's setting, or else the batch's own attribute, once for each yard."""
        is_setting = attr_name in self._batches[0].settings.names()
        owners = (self._yards[index][0].settings for index in self._get_indices(indices))
        return [getattr(owner if is_setting else self, attr_name) for owner in owners]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Change a setting for all yards, from each one's next reset on."""
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(f"a batch's yards share their {attr_name}, so give no indices")
        for batch in self._batches:
            batch.change(batch.settings.with_setting(attr_name, value))

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Yards of a batch have no wrappers; use `VecEnvWrapper`s such as `VecMonitor`."""
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""


def batches_of(task: str, mix: Sequence[dict[str, Any]], sizes: Sequence[int]) -> list[Batch]:
    """Make a batch for each environment's arguments."""
    return [
        new_batch(settings_for(task, **one), size) for one, size in zip(mix, sizes, strict=True)
    ]


def make_vec_env(
    num_envs: int = 1,
    seed: int | None = None,
    *,
    task: str = FIRST_TASK,
    render_mode: str | None = None,
    threads: int = 1,
    nearest_legal: bool = False,
    max_episode_steps: int | None = None,
    **arguments: Any,
) -> VecEnv:
    """Return a Stable-Baselines3 `VecEnv`, with masks, that steps all its yards in one call.

    Args:
        num_envs: How many yards there are.
        seed: Yard i is seeded with seed + i.
        task: The task's name, such as `"storage"` or `"flow"`.
        render_mode: None, or `"rgb_array"`.
        threads: How many threads share a step. The episodes don't depend on it.
        nearest_legal: Do what `NearestLegalAction` does, for learners that know no masks.
        max_episode_steps: Cut episodes after this many steps, as `TimeLimit` does.
        **arguments: Those of the task's single environment, such as `RStoRMREnv`.
    """
    size = whole_number("num_envs", num_envs, 1)
    batch = new_batch(settings_for(task, **arguments), size, threads)
    env = YardVecEnv([batch], render_mode, nearest_legal, max_episode_steps)
    if seed is not None:
        env.seed(whole_number("seed", seed, 0))
    return env
