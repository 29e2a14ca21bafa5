"""Scripted policies, and the base class of all. Each has Stable-Baselines3's `predict`."""

from rstormr_env._envs import Policy

from ._scripted import (
    Aisles,
    BaseR,
    FewestBlockers,
    Greedy,
    ImpR,
    ImpRPlus,
    MinMax,
    RandomInside,
    RandomLegal,
    Rollout,
)

__all__ = [
    "Aisles",
    "BaseR",
    "FewestBlockers",
    "Greedy",
    "ImpR",
    "ImpRPlus",
    "MinMax",
    "Policy",
    "RandomInside",
    "RandomLegal",
    "Rollout",
]
