"""Scripted policies, and the base class of all. Each has Stable-Baselines3's `predict`."""

from ._flow import Aisles, FewestBlockers, MinMax
from ._greedy import Greedy
from ._policy import Policy
from ._rollout import Rollout
from ._scripted import BaseR, ImpR, ImpRPlus, RandomLegal

__all__ = [
    "Aisles",
    "BaseR",
    "FewestBlockers",
    "Greedy",
    "ImpR",
    "ImpRPlus",
    "MinMax",
    "Policy",
    "RandomLegal",
    "Rollout",
]
