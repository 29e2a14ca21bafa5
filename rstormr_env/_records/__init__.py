"""Episode records: writing one from plain moves, and checking one against the rules."""

from .checking import Replay, check_record
from .writing import Move, Recorder, write_record
