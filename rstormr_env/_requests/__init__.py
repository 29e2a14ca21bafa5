"""Samplers: the order in which loads are requested."""

from .perturbing import SAMPLERS, perturb
from .samplers import (
    Sampler,
    check_bounded,
    check_sampler,
    draw_orders,
    is_bounded_perturbation,
    numpy_generator,
    sample_requests,
)

__all__ = [
    "SAMPLERS",
    "Sampler",
    "check_bounded",
    "check_sampler",
    "draw_orders",
    "is_bounded_perturbation",
    "numpy_generator",
    "perturb",
    "sample_requests",
]
