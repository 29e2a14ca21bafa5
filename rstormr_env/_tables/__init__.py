"""Reading users' load lists and logs, as text or workbooks, the way that people save them."""

from .column import MEND, Column, Hints, like_it, quoted
from .sheets import shown_names
from .spellings import distinct
from .table import Kind, Table, read_table
from .times import (
    CLOCKS,
    DATES,
    DAY,
    NUMBERS,
    ZONED,
    Times,
    read_times,
    shown_time,
    wrapping_pair,
)
