"""Reading users' load lists and logs, as text or workbooks, the way that people save them."""

from .columns import MEND, Column, Hints, like_it, quoted
from .sheets import shown_names
from .spellings import DAY, distinct
from .table import Kind, Table, read_table
from .times import CLOCKS, DATES, NUMBERS, ZONED, Times, read_times, shown_time, wrapping_pair
