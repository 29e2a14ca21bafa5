"""Saved specs, as in Minari datasets, name this module."""

from ._envs import NearestLegalAction

__all__ = ["NearestLegalAction"]
