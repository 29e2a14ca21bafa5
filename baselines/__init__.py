"""Scripted policies, and the base class of all. Each has Stable-Baselines3's `predict`."""

from ._greedy import Greedy
from ._policy import Policy
from ._rollout import Rollout
from ._scripted import BaseR, ImpR, ImpRPlus, RandomLegal

__all__ = ["BaseR", "Greedy", "ImpR", "ImpRPlus", "Policy", "RandomLegal", "Rollout"]
