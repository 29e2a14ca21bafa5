"""Finding out what a Stable-Baselines3 model was shown in training.

A saved model has lost its environment, but it keeps its optimiser. That holds the mean squared
gradient of each first-layer weight, which tells what values the weight's input had.
"""

import contextlib
import math
from types import EllipsisType
from typing import Any

import numpy as np

from .._support import Array
from .tasks import TASKS

_ADVICE = (
    "load it with env=VecNormalize.load(...), scale them in a predict of your own, or give as "
    "wrapper=, or --wrapper, one that scales them by the statistics that it learnt with"
)


def is_stock_model(policy: Any) -> bool:
    """Whether this is one of Stable-Baselines3's algorithms."""
    return hasattr(policy, "get_vec_normalize_env")


def _mean_squares(model: Any, plane: str) -> Array | None:
    """Roughly the mean square that each cell of one plane had, if the first layer is dense."""
    forms = [
        names
        for task in TASKS.values()
        for names in (task.settings.planes, task.settings.compact_planes)
    ]
    plane_by_count = {len(names): names.index(plane) for names in forms if plane in names}
    size = math.prod(model.observation_space.shape or ())
    planes, rest = divmod(size, getattr(model.action_space, "n", size + 1))
    if rest or planes not in plane_by_count or not hasattr(model.policy, "optimizer"):
        return None
    groups = model.policy.optimizer.param_groups
    decoupled = type(model.policy.optimizer).__name__ == "AdamW"
    if not decoupled and any(group.get("weight_decay") for group in groups):
        return None  # the decay is added to the gradients
    for layer in model.policy.modules():
        if getattr(layer, "in_features", None) == size:
            weights, bias = map(model.policy.optimizer.state.get, (layer.weight, layer.bias))
            for name in {"exp_avg_sq", "square_avg"}.intersection(bias or ()):  # Adam, RMSprop
                if (scale := bias[name].sum()) > 0:
                    by_plane = (weights[name].sum(0) / scale).reshape(planes, -1)
                    return by_plane[plane_by_count[planes]].cpu().numpy()
    return None


def _was_normalised(model: Any) -> bool | None:
    """Whether a model learnt on scaled observations, or None if it doesn't show."""
    if isinstance(last_seen := model._last_obs, np.ndarray):
        return last_seen.dtype.kind == "f" and not 0 <= last_seen.min() <= last_seen.max() <= 1
    if (io_row := _mean_squares(model, "io_row")) is not None:
        return bool(io_row[0] < 0.25)  # this input is always 1, and normalising makes it 0
    if model._last_original_obs is None:
        return False
    # On-policy models keep `_last_original_obs` only under VecNormalize, and the others always.
    return None if hasattr(model, "replay_buffer") else True


def normaliser_of(policy: Any, wrapped: bool = False) -> Any:
    """A model's `VecNormalize`, or None. Raises if it learnt with one, and has lost it.

    If a wrapper of the user's made its observations, their values show less.
    """
    if not is_stock_model(policy):
        return None
    normaliser = policy.get_vec_normalize_env()
    if normaliser is not None and normaliser.norm_obs:
        if policy.num_timesteps > 0 and getattr(normaliser.obs_rms, "count", 1) < 1:
            raise ValueError(f"this model's VecNormalize is new, with no statistics; {_ADVICE}")
        return normaliser
    if normaliser is not None and normaliser.ret_rms.count > 1:
        return None  # this is the one that it learnt with, and it scaled the rewards alone
    settling = "If its planes were not scaled, load it with no env, or with its VecNormalize"
    if wrapped and (policy._last_original_obs is None or hasattr(policy, "replay_buffer")):
        return None
    normalised = _was_normalised(policy)
    if wrapped and (normalised or policy._last_obs is None):
        normalised = None  # what looks scaled may be the wrapper's work
    if normalised is None:
        doubt = f"can't tell whether this model was trained on normalised planes. If so, {_ADVICE}"
        raise ValueError(f"{doubt}. {settling}")
    if normalised:
        guess = f". {settling}" * (policy._last_obs is None)
        raise ValueError(f"this model was trained on normalised planes; {_ADVICE}{guess}")
    return None


def trained_lookahead(policy: Any) -> int | EllipsisType | None:
    """How many later arrivals a storage policy was trained to see, or `...` if it doesn't show."""
    if hasattr(policy, "lookahead") or not is_stock_model(policy):
        return getattr(policy, "lookahead", ...)
    if hasattr(policy.policy, "lookahead"):
        return policy.policy.lookahead
    if (queue := _mean_squares(policy, "queue")) is not None:
        return int(np.count_nonzero(queue))
    with contextlib.suppress(OSError, EOFError):  # its workers may have been closed
        if policy.env is not None and policy.env.has_attr("lookahead"):
            seen = set(policy.env.get_attr("lookahead"))
            return seen.pop() if len(seen) == 1 else ...
    return ...
