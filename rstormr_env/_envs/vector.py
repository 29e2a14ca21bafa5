"""The native Gymnasium vector environments."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .._drawing import Viewer
from .._support import Array, one_of, whole_number
from .tasks import new_batch, settings_for
from .views import NEXT_STEP, NO_RESET, SAME_STEP, Views

_AUTORESET = {
    AutoresetMode.NEXT_STEP: NEXT_STEP,
    AutoresetMode.SAME_STEP: SAME_STEP,
    AutoresetMode.DISABLED: NO_RESET,
}


def _info(views: Views, present: Array) -> dict[str, Any]:
    info = {}
    for key, values in zip(Views._fields[1:], views[1:], strict=True):
        info[key], info[f"_{key}"] = values, present.copy()
    return info


class _ManyYards(VectorEnv):
    """A batch as a Gymnasium vector environment."""

    _task: str
    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["ansi", "rgb_array"],
        "render_fps": 2,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            one_of("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.metadata = self.metadata | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self._autoreset = _AUTORESET[AutoresetMode(autoreset_mode)]
        self._viewer = Viewer(render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.num_envs = whole_number("num_envs", num_envs, 1)
        settings = settings_for(self._task, **arguments)
        self._batch = new_batch(settings, self.num_envs)
        self.single_observation_space = settings.observation_space()
        self.single_action_space = gym.spaces.Discrete(settings.cells)
        shape = (self.num_envs, *self.single_observation_space.shape)
        self.observation_space = gym.spaces.Box(0.0, 1.0, shape, np.float32)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._everyone = np.ones(self.num_envs, np.bool_)
        self._started = False

    def _seeds(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            super().reset(seed=whole_number("seed", seed, 0))
            return [int(seed) + index for index in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must be one number or {self.num_envs}; got {len(seed)}")
        return [None if one is None else whole_number("seed", one, 0) for one in seed]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Start every yard, or those in `options["reset_mask"]`. Other options go to each one.

        An `observation` is one for all yards, or one for each.
        """
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", self._everyone))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans; got {chosen!r}")
        if not chosen.all():
            self._check_started()
        given, seeds = self._batch.check_options(options), self._seeds(seed)
        seeded, self._started = self._started, False
        indices, fresh = np.flatnonzero(chosen), {}
        for index in indices.tolist():
            if (own := seeds[index]) is not None:
                fresh[index] = own
            elif not seeded:
                fresh[index] = int(self.np_random.integers(2**63))
        self._batch.seed(list(fresh), fresh.values())
        self._batch.reset_many(indices, given)
        self._started = True
        views = self._batch.show()
        return self._batch.planes(views.observations), _info(views, self._everyone)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Take one action in each yard."""
        self._check_started()
        outcomes, views, last = self._batch.step(actions, self._autoreset)
        info = _info(views, self._everyone)
        if self._autoreset == SAME_STEP:
            self._add_final(info, last, outcomes.terminated | outcomes.truncated)
        return self._batch.planes(views.observations), *outcomes, info

    def _add_final(self, info: dict[str, Any], last: Views, ended: Array) -> None:
        if not ended.any():
            return
        final = np.full(self.num_envs, None)
        planes = self._batch.planes(last.observations[ended])
        for index, observation in zip(np.flatnonzero(ended).tolist(), planes, strict=True):
            final[index] = observation
        masks, *totals = last[1:]
        last = Views(final, masks * ended[:, None], *(values * ended for values in totals))
        info["final_obs"], info["_final_obs"] = final, ended
        info["final_info"], info["_final_info"] = _info(last, ended), ended.copy()

    def action_masks(self) -> Array:
        """The legal actions as booleans, a row for each yard."""
        self._check_started()
        return self._batch.masks()

    def render(self) -> tuple[Any, ...] | None:
        """Every yard as text or as a picture, by `render_mode`."""
        if self.render_mode is None:
            return None
        self._check_started()
        return tuple(
            self._viewer.show(self._batch.scene(index), 0) for index in range(self.num_envs)
        )

    def _check_started(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("there are no episodes yet; reset every yard first")


class RStoRMRVectorEnv(_ManyYards):
    """Many yards, stepped and reset in one kernel call. It is what `gym.make_vec` returns.

    Yard i plays exactly what `RStoRMREnv` plays with seed + i.

    Args:
        num_envs: How many yards.
        autoreset_mode: A `gymnasium.vector.AutoresetMode`, or its value.
        render_mode: `"ansi"` or `"rgb_array"`.
        **arguments: Those of `RStoRMREnv`.
    """

    _task = "retrieval"


class RStoRMRStorageVectorEnv(_ManyYards):
    """Many yards to fill, stepped and reset in one kernel call.

    Yard i plays exactly what `RStoRMRStorageEnv` plays with seed + i. The arguments are that
    environment's, and those that `RStoRMRVectorEnv` adds.
    """

    _task = "storage"
