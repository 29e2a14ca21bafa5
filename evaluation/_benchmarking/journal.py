"""Finished instances, kept on disk a line at a time, so that a run can resume."""

import json
from pathlib import Path
from typing import Any

from rstormr_env._support import check_format, versions, write_atomically, writing

from .._reports import Row
from .results import FORMAT, JOURNAL

OUTPUTS = ("results.json", "results.csv", "table.md", "table.tex", "plot.png")
# These are in format 2, and each only if the run has it.
_NEW = ("runs", "reference", "batch", "wrapper", "whole")


class Journal:
    """The first line says what is being run; each further line holds one instance's rows."""

    def __init__(
        self, folder: Path, run: dict[str, Any], checksums: dict[str, str], fingerprint: str | None
    ) -> None:
        self.folder, self._path, self._checksums = folder, folder / JOURNAL, checksums
        self._header = {"kind": "journal", "format": FORMAT if run.keys() & _NEW else 1, **run}
        self._fingerprint = fingerprint
        self.finished: list[list[Row]] = []
        self._written: dict[str, Any] = {}
        self._begun = False

    def read(self) -> dict[str, str]:
        """Take in the earlier run's rows, and return the `versions` that it says it had."""
        # What follows the last line break was cut short by a kill.
        lines = self._path.read_bytes().split(b"\n")[:-1]
        try:
            self._written, *self.finished = map(json.loads, lines)
        except ValueError:
            raise ValueError(f"{self._path} is damaged; pass --overwrite to start again") from None
        check_format(self._path, self._written, "journal", FORMAT)
        return self._written.get("versions", {})

    def check(self) -> None:
        """Raise unless the earlier run is this one."""
        written = self._written
        for key in [*(self._header | dict.fromkeys(_NEW))][2:]:
            if written.get(key) != (value := self._header.get(key)):
                raise ValueError(
                    f"can't resume {self.folder}: it was run with {key} "
                    f"{written.get(key)!r}, and this run has {value!r}"
                )
        for name, checksum in written.get("checksums", {}).items():
            if self._checksums.get(name) != checksum:
                raise ValueError(f"can't resume {self.folder}: {name} has changed")

    def has_same_code(self) -> bool | None:
        """Whether the user's own parts are what they were in the earlier run, if that is known."""
        earlier = self._written.get("fingerprint")
        return earlier == self._fingerprint if earlier and self._fingerprint else None

    def add(self, rows: list[Row]) -> None:
        """Keep one instance's rows."""
        if not self._begun:  # until now, an earlier run's files are left as they are
            for name in () if self._written else OUTPUTS:  # they would pass for this run's
                (self.folder / name).unlink(missing_ok=True)
            parts = {"checksums": self._checksums, "fingerprint": self._fingerprint}
            header = self._header | parts | {"versions": versions()}
            self._begun = True
            lines = [json.dumps(line) + "\n" for line in (header, *self.finished, rows)]
            write_atomically(self._path, "".join(lines))
            return
        with writing(self._path), self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(rows) + "\n")
