"""Finished instances, kept on disk a line at a time, so that a run can resume."""

import json
from pathlib import Path
from typing import Any

from rstormr_env._support import check_format, write_atomically, writing

from .._reports import Row
from .results import FORMAT

JOURNAL = "journal.jsonl"
_NEW = ("runs", "reference", "batch", "wrapper")  # in format 2, and each only if the run has it


class Journal:
    """The first line says what is being run; each further line holds one instance's rows."""

    def __init__(
        self, folder: Path, run: dict[str, Any], checksums: dict[str, str], resume: bool
    ) -> None:
        self.folder, self._path, self._checksums = folder, folder / JOURNAL, checksums
        self._header = {"kind": "journal", "format": FORMAT if run.keys() & _NEW else 1, **run}
        self.finished = self._read() if resume and self._path.exists() else []
        self._begun = False

    def _read(self) -> list[list[Row]]:
        # What follows the last line break was cut short by a kill.
        lines = self._path.read_bytes().split(b"\n")[:-1]
        try:
            written, *finished = map(json.loads, lines)
        except ValueError:
            raise ValueError(f"{self._path} is damaged; pass --overwrite to start again") from None
        check_format(self._path, written, "journal", FORMAT)
        for key in [*(self._header | dict.fromkeys(_NEW))][2:]:
            if written.get(key) != (value := self._header.get(key)):
                raise ValueError(
                    f"can't resume {self.folder}: it was run with {key} "
                    f"{written.get(key)!r}, and this run has {value!r}"
                )
        for name, checksum in written.get("checksums", {}).items():
            if self._checksums.get(name) != checksum:
                raise ValueError(f"can't resume {self.folder}: {name} has changed")
        return finished

    def add(self, rows: list[Row]) -> None:
        """Keep one instance's rows."""
        if not self._begun:  # until now, an earlier run's journal is left as it is
            header, self._begun = self._header | {"checksums": self._checksums}, True
            lines = [json.dumps(line) + "\n" for line in (header, *self.finished, rows)]
            write_atomically(self._path, "".join(lines))
            return
        with writing(self._path), self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(rows) + "\n")
