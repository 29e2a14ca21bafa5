"""A table's columns of positions or times, all read in one way."""

import datetime

from .cells import Column
from .dates import NUMBERS, Times, dates_in, doubts_about, moments_in
from .positions import as_dates, is_number, numbers_in, order_of
from .spellings import Moment
from .table import Table

Reading = dict[str, Times]
_YEAR = datetime.timedelta(days=366)


def _all_numbers(column: Column) -> bool:
    numbers = list(map(is_number, column.cells))
    if all(numbers):
        return True
    if 2 * sum(numbers) > len(numbers):
        problem = "is not a position, as the column's others are"
        column.refuse((not one for one in numbers), problem, "use one kind in a column")
    column.refuse(numbers, "is a position among dates", "use one kind in a column")
    return False


def _span(reading: Reading) -> datetime.timedelta:
    return max(max(times.keys) - min(times.keys) for times in reading.values())


def _orders(reading: Reading) -> list[list[int]]:
    return [order_of(times.keys) for times in reading.values()]


def _readings(dated: list[tuple[Column, list[Moment]]], firsts: list[str]) -> dict[str, Reading]:
    readings, errors = {}, []
    for first in firsts:
        try:
            readings[first] = {c.name: dates_in(c, moments, first) for c, moments in dated}
        except ValueError as error:
            errors.append(str(error))
    if not readings:
        raise ValueError(". Also, ".join(dict.fromkeys(errors[:2])))
    return readings


def _settled(
    dated: list[tuple[Column, list[Moment]]], date_order: str | None, notes: list[str]
) -> Reading:
    """The one order of day, month and year that fits, or any if they all give the same plan."""
    open_order = [(column, moments[0].fields) for column, moments in dated if moments[0].fields]
    if date_order or not open_order:
        return _readings(dated, [date_order or "day"]).popitem()[1]
    short_years = all(len(fields) == 3 and len(fields[2]) <= 2 for _, fields in open_order)
    readings = _readings(dated, ["day", "month", *["year"] * short_years])
    # A reading that spreads the loads over years is no rival to one that keeps them within one.
    likely = {first: one for first, one in readings.items() if _span(one) < _YEAR} or readings
    (first, chosen), about = next(iter(likely.items())), open_order[0][0].about(0)
    orders = _orders(chosen)
    differing = [name for name, reading in readings.items() if _orders(reading) != orders]
    flags = " or ".join(f"--{name}-first" for name in readings)
    doubt = f"{about} is ambiguous: the {' or the '.join(readings)} may come first"
    if likely.keys() & differing:
        raise ValueError(f"{doubt}; pass {flags}")
    if differing:
        notes.append(f"{doubt}. Only the {first} keeps the dates within a year; {flags} settles it")
    elif len(likely) > 1:
        notes.append(f"{doubt}, but the order is the same either way")
    return chosen


def read_times(
    table: Table, names: tuple[str, ...], date_order: str | None, notes: list[str]
) -> list[Times]:
    """These columns as keys that sort. What had to be assumed is added to `notes`."""
    read, dated = {}, []
    for name in names:
        column, clocks = table.columns[name], table.clocks.get(name)
        if _all_numbers(column):
            if (respelled := as_dates(column, date_order, notes)) is None:
                read[name] = Times(column, numbers_in(column), NUMBERS)
                notes += [
                    f"the {name} is in numbers, so the column of its times is not read"
                ] * bool(clocks)
                continue
            column = respelled
        if clocks:
            notes.append(f"the {name} dates would tie, so each is read with the time beside it")
        dated.append((column, moments_in(column, clocks, notes)))
    read |= _settled(dated, date_order, notes)
    for column, moments in dated:
        notes += doubts_about(read[column.name], moments)
    return [read[name] for name in names]
