"""Reading users' load lists and logs, as they really save them, and writing plans."""

from .cells import Hints
from .load_list import read_load_list
from .log import read_log
from .writing import check_sheet_name, write_sheet
