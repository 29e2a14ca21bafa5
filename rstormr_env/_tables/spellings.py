"""Dates and times, taken apart. Text with any part that is not understood gives nothing.

dateutil would guess: it takes the end of a slot for an offset, and fills in what is missing.
"""

import datetime
import functools
import re
import unicodedata
import zoneinfo
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support import Array

_HOURS = {
    "z ut utc gmt wet": 0,
    "cet mez bst west wat": 1,
    "cest mesz eet sast cat": 2,
    "eest msk eat": 3,
    "ist": 5.5,
    "awst hkt sgt": 8,
    "jst kst": 9,
    "acst": 9.5,
    "aest": 10,
    "acdt": 10.5,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "brt": -3,
    "edt": -4,
    "est cdt": -5,
    "cst mdt": -6,
    "mst pdt": -7,
    "pst akdt": -8,
    "akst": -9,
    "hst": -10,
}
_FIXED = {name: hours for names, hours in _HOURS.items() for name in names.split()}
_SEASONAL = {"et": "New_York", "ct": "Chicago", "mt": "Denver", "pt": "Los_Angeles"}
_AMERICAN = {*_SEASONAL, *(place + season for place in "ecmp" for season in ("st", "dt"))}
_OFFSET = r"(?:utc|gmt)? ?([+-]) ?(\d\d?)(?::?(\d\d))?"
ZONE = (
    rf"(?:utc|gmt)? ?[+-] ?\d\d?(?::?\d\d)?|[a-z]+(?:/[a-z_-]+)+|{'|'.join([*_FIXED, *_SEASONAL])}"
)


def zone_named(text: str) -> datetime.tzinfo | None:
    """The zone that text of the form `ZONE` means, if there is one."""
    name = text.lower()
    if name in _FIXED:
        return datetime.timezone(datetime.timedelta(hours=_FIXED[name]))
    if offset := re.fullmatch(_OFFSET, name):
        hours, minutes = int(offset[2]), int(offset[3] or 0)
        if hours > (14 if offset[1] == "+" else 12) or minutes not in (0, 30, 45):
            return None
        ahead = datetime.timedelta(hours=hours, minutes=minutes)
        return datetime.timezone(ahead if offset[1] == "+" else -ahead)
    try:
        return zoneinfo.ZoneInfo(f"America/{_SEASONAL[name]}" if name in _SEASONAL else text)
    except (KeyError, ValueError, OSError):
        return None


def doubtful_zone(names: set[str]) -> str | None:
    """A name that means different zones in different countries, if the others leave it open."""
    if "ist" in names and len(names) > 1:
        return "ist"
    return "cst" if "cst" in names and not names <= _AMERICAN else None


DAY = 86_400  # seconds
_ZEROS = str.maketrans("123456789", "0" * 9)
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_CLOCK = (  # its groups are the hour, the minute, the second, and "a" or "p"
    r"(\d{1,5})(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?(?:h|hrs|uhr)\b)?|h\b|(?= ?[ap]\.?m))"
    r"(?: ?([ap])\.?m\b\.?)?"
)
_TIME = re.compile(
    rf"(?:(?P<t>(?<=\d)t)|(?<![\d:])){_CLOCK}"
    rf"(?:(?P<dash>-| - | ?[–—] ?| to ){_CLOCK}(?!\d))?"
    rf"(?: ?\(?(?P<zone>{ZONE})\)?(?![\w:/.-]))?",
    re.I | re.A,
)
_NUMERIC = re.compile(r"(\d{1,4})([./-]| ) ?(\d\d?)(?:\2 ?(\d{4}|\d\d?))?\.?", re.A)
_WITHOUT_COLONS = [
    (re.compile(r"(?<=\d)T(\d\d)(\d\d)(\d\d)?(?!\d)"), "T"),
    (re.compile(r"(?<=[./-]\d{4}) (\d\d?)\.(\d\d)(?:\.(\d\d))?$"), " "),
    (re.compile(r"(?<=\d{4}-\d\d-\d\d) (\d\d)\.?(\d\d)()$"), " "),
]


class Moment(NamedTuple):
    """The parts that a value has. Those that it lacks are None."""

    date: tuple[int | None, int, int] | None = None  # year, month and day
    fields: tuple[str, ...] | None = None  # instead: a date's numbers, whose order is open
    weekday: int | None = None
    seconds: float | None = None  # since midnight
    is_slot: bool = False
    zone: str | None = None
    after_dash: str | None = None  # such as "-05:00", which is an offset or the end of a slot


def clean(text: str) -> str:
    """Without the look-alike characters and the apostrophe that spreadsheets leave."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").lstrip("'").split())


def _named(word: str, names: str) -> int | None:
    fits = [at for at, name in enumerate(names.split()) if len(word) > 2 and name.startswith(word)]
    return fits[0] if fits else None


def _seconds(hour: str, minute: str | None, second: str | None, half: str | None) -> float:
    hours, minutes, seconds = int(hour), int(minute or 0), float((second or "0").replace(",", "."))
    if minutes > 59 or seconds >= 61 or (half and not 0 <= hours <= 12):
        raise ValueError
    return (
        3600 * (hours % 12 + 12 * (half.lower() == "p") if half else hours) + 60 * minutes + seconds
    )


def _time(match: re.Match[str]) -> Moment:
    start, end, zone = match.groups()[1:5], match.groups()[6:10], match["zone"]
    seconds, after_dash = _seconds(*start), None
    if match["dash"] and (ends := _seconds(*end)) > DAY:
        raise ValueError
    if end[3] and not start[3] and seconds < 13 * 3600:  # as in 1:00-3:00 pm
        seconds = (ends - (ends - seconds) % (DAY / 2)) % DAY
    dashed = f"-{end[0]}:{end[1]}"
    if match["dash"] == "-" and not (zone or end[2] or end[3]) and zone_named(dashed):
        zone, after_dash = (dashed, None) if match["t"] or start[2] else (None, dashed)
    if zone and not zone_named(zone):
        raise ValueError
    return Moment(seconds=seconds, is_slot=bool(match["dash"]), zone=zone, after_dash=after_dash)


def full_year(text: str) -> int:
    """Two digits mean this century."""
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) + 2000 * (len(text) == 2)


def _date(text: str, moment: Moment) -> Moment:
    words = re.findall("[a-z]+", text)
    if weekdays := [word for word in words if _named(word, _WEEKDAYS) is not None]:
        moment = moment._replace(weekday=_named(weekdays[0], _WEEKDAYS))
        text = re.sub(rf"\(?{weekdays[0]}\.?\)?", " ", text, count=1)
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(at|of|on)\b|[,@]", " ", text)
    text = " ".join(re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", text).split()).strip(" -")
    if not text and not weekdays:
        return moment
    if numeric := _NUMERIC.fullmatch(text):
        first, _, second, third = numeric.groups()
        if len(first) == 4 and third:
            return moment._replace(date=(int(first), int(second), int(third)))
        if len(first) > 2 or (numeric[2] == " " and not third):
            raise ValueError
        return moment._replace(fields=tuple(filter(None, (first, second, third))))
    if not re.fullmatch(r"[a-z\d ./'-]+", text, re.A):
        raise ValueError
    [word], numbers = re.findall("[a-z]+", text), re.findall(r"\d+", text)
    day, *year = numbers[::-1] if numbers and len(numbers[0]) == 4 else numbers
    if (month := _named(word, _MONTHS)) is None or len(day) > 2 or len(year) > 1:
        raise ValueError
    return moment._replace(date=(full_year(year[0]) if year else None, month + 1, int(day)))


@functools.lru_cache(2**16)
def _read(text: str) -> Moment | None:
    if len(text := clean(text)) >= 100:
        return None
    for pattern, lead in _WITHOUT_COLONS:
        if found := pattern.search(text):
            text = text.replace(found[0], lead + ":".join(filter(None, found.groups())))
    try:
        time = _TIME.search(text)
        rest = f"{text[: time.start()]} {text[time.end() :]}" if time else text
        moment = _date(rest.lower(), _time(time) if time else Moment())
    except ValueError:
        return None
    dated = moment.date or moment.fields
    return None if moment == Moment() or (dated and (moment.seconds or 0) > DAY) else moment


def forms_of(texts: Sequence[str]) -> list[str]:
    """Write 0 for every digit. A long column has only a few such forms."""
    return "\0".join(texts).translate(_ZEROS).split("\0")


def distinct(values: Sequence[object]) -> tuple[list, Array]:
    """List the values once each, and give the place of each in that list."""
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    return list(places), np.fromiter(map(places.__getitem__, values), np.int64, len(values))


def _minutes_in(form: str) -> tuple[int, int]:
    """Find where a form has its minutes and seconds."""
    time = _TIME.search(form[:100])
    if not (time and time[3]) or any(pattern.search(form) for pattern, _ in _WITHOUT_COLONS):
        return 0, 0
    return time.start(3), max(time.end(3), time.end(4))


def _past_the_hour(text: str) -> float:
    try:
        return _seconds("0", text[:2], text[3:], None)
    except ValueError:
        return np.nan


def moments_in(texts: Sequence[str]) -> tuple[list[Moment | None], Array, Array]:
    """Take a column apart. A long one has far fewer hours than values, so each is read once.

    Returns those hours, which of them each value is in, and its seconds past that, or NaN.
    """
    forms, hours, rests = forms_of(texts), [], []
    spans = {form: _minutes_in(form) for form in set(forms)}
    for text, form in zip(texts, forms, strict=True):
        start, stop = spans[form]
        hours.append(text[:start] + form[start:stop] + text[stop:])
        rests.append(text[start:stop])
    (hours, hour_of), (rests, rest_of) = distinct(hours), distinct(rests)
    return list(map(_read, hours)), hour_of, np.array(list(map(_past_the_hour, rests)))[rest_of]
