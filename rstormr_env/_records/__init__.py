"""Episode records: writing one from plain moves, and checking one against the rules."""

from .checking import check_record, replay_of
from .replay import Replay
from .writing import Move, Recorder, write_flow_record, write_record
