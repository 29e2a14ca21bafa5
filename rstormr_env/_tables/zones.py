"""Time zones as people write them."""

import datetime
import re
import zoneinfo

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
