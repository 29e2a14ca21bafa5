"""Episode records: writing one from plain moves, and checking one against the rules."""

from .checking import Replay, check_record
from .writing import TOTALS, write_record

__all__ = ["TOTALS", "Replay", "check_record", "write_record"]
