"""Scripted retrieval policies. Each has Stable-Baselines3's `predict`."""

from ._policy import Policy
from ._rollout import Rollout
from ._scripted import BaseR, ImpR, ImpRPlus, RandomLegal

__all__ = ["BaseR", "ImpR", "ImpRPlus", "Policy", "RandomLegal", "Rollout"]
