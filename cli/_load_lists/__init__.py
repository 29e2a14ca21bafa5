"""Reading users' load lists, as they really save them, and writing plans."""

from .reader import read_load_list
from .sheets import write_sheet

__all__ = ["read_load_list", "write_sheet"]
