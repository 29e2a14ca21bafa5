"""Choosing the best weights, on fixed yards."""

from .fixed_yards import Validation
from .flow import FlowValidation
from .storage import StorageValidation
