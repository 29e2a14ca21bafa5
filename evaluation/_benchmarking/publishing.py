"""The files behind the manual's tables: one for each method on each suite."""

import gzip
import json
import re
from pathlib import Path
from typing import Any

from rstormr_env._support import check_format, write_atomically

from .._reports import Row

FOLDER = Path(__file__).parents[1] / "_published"
_ENDING = ".json.gz"

Entry = dict[str, Any]  # `name`, `title`, `about`, `steps`, `command`, `versions` and `episodes`


def path_of(suite: str, name: str) -> Path:
    """Where a method's file belongs."""
    return FOLDER / suite / (re.sub("[^a-z0-9]+", "-", name.lower()).strip("-") + _ENDING)


def write_entry(suite: str, entry: Entry) -> None:
    """Save a method's rows by column, which takes a fraction of the space."""
    rows = entry["episodes"]
    columns = {key: [row[key] for row in rows] for key in rows[0]}
    for key in ("seconds", "storage_seconds"):
        columns[key] = [float(f"{seconds:.2g}") for seconds in columns[key]]
    content = {"kind": "published", "format": 1} | entry | {"episodes": columns}
    packed = gzip.compress(json.dumps(content, separators=(",", ":")).encode(), mtime=0)
    write_atomically(path_of(suite, entry["name"]), packed)


def _read(path: Path) -> Entry:
    entry = json.loads(gzip.decompress(path.read_bytes()))
    check_format(path, entry, "published", 1)
    columns = entry["episodes"]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return entry | {"episodes": rows}


def published_suites() -> list[str]:
    """List the suites that have published rows."""
    return sorted(path.name for path in FOLDER.iterdir())


def entries_of(suite: str) -> list[Entry]:
    """Read every method's file for one of those suites."""
    return [_read(path) for path in sorted((FOLDER / suite).glob(f"*{_ENDING}"))]


def published_rows(suite: str, name: str) -> list[Row]:
    """Read one method's rows. There are none unless it is published for this suite."""
    if suite not in published_suites() or not (path := path_of(suite, name)).exists():
        return []
    return entry["episodes"] if (entry := _read(path))["name"] == name else []
