"""Reading users' CSV files and workbooks.

A title may stand above the header. Empty rows, repeated headers, and a row that is called a total
and holds only counts or sums are skipped. A workbook's cells keep their type, a merged cell counts
on every line that it covers, and hidden rows are read too. A time may have an offset or a zone's
name, and a slot such as 20:00-22:00 counts from its start. A file may have 50 MiB, unpack to 500
MiB, have its header within the first 100 rows, and have 10,000 skipped lines.
"""

from .columns import MEND, Column, Hints, like_it, quoted
from .sheets import shown_names
from .spellings import DAY, distinct
from .table import Kind, Table, read_table
from .times import CLOCKS, DATES, NUMBERS, ZONED, Times, read_times, shown_time, wrapping_pair
