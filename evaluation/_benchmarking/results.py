"""A benchmark's results, and their files."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rstormr_env._envs import TASKS
from rstormr_env._support import (
    check_format,
    csv_text,
    one_of,
    read_json,
    refuse_existing,
    save_figure,
    write_atomically,
)

from .._reports import STYLES, Row, about_stretches, plot_summary, render, summarise
from .._tasks import LINEUPS, references_of, task_of_row

FORMAT = 1
_TABLES = {".txt": "text", ".md": "markdown", ".tex": "latex"}
_PICTURES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Results:
    """Every episode of a benchmark."""

    suite: str
    """The name of the suite that was played."""
    episodes: list[Row]
    """A dict for each policy on each instance."""
    versions: dict[str, str]
    """The versions of Python, of this package and of the libraries that it ran with."""

    def summary(self) -> list[dict[str, Any]]:
        """Return a dict for each case and policy, then for their sums, whose case is "total".

        Measured values are (mean, margin) named tuples: the 95% interval is mean ± margin. Where a
        case differs from another only in not being stored by RobustS, its lines also have
        `cost_vs_robusts` and the like. On a log, `stretches` says how many separate stretches of
        it the intervals are taken over. In flow, relocations, I/O usage and cost are for each
        departure: a case's total over its total departures. If a case gives distance a weight, the
        lines have that too.
        """
        return summarise(self.episodes)

    def table(self, style: str = "text") -> str:
        """Return the summary as a table, whose `style` is `"text"`, `"markdown"` or `"latex"`."""
        one_of("style", style, STYLES)
        summary = self.summary()
        caption = f"{self.suite}: {summary[0]['episodes']} episodes a case, mean ± 95% interval."
        proved = {
            (r["case"], r["instance"]): r["bound_proved"] for r in self.episodes if "bound" in r
        }
        if loose := list(proved.values()).count(False):
            caption += f" {loose} of {len(proved)} bounds met their time limit, and may be loose."
        caption = " ".join([caption, *self._notes(summary)]).strip()
        return render(summary, references_of(self.episodes[0]), caption, style)

    def _about_figures(self) -> Iterator[str]:
        score = TASKS[task_of_row(self.episodes[0])].score
        if score.per:
            yield f"Figures are for each {score.per.removesuffix('s')}."
        yield from score.notes(self.episodes)

    def _notes(self, summary: list[dict[str, Any]]) -> Iterator[str]:
        yield from self._about_figures()
        if counts := [line["stretches"] for line in summary if "stretches" in line]:
            yield about_stretches(counts)
        yield from LINEUPS[task_of_row(self.episodes[0])].notes(self.episodes)

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the results to a file.

        Args:
            path: Its ending chooses the episodes (.json, .csv), the table (.txt, .md, .tex) or a
                plot (.png, .pdf, .svg).
            overwrite: Replace the file if it exists.
        """
        path = Path(path)
        ending = one_of("file ending", path.suffix.lower(), [".json", ".csv", *_TABLES, *_PICTURES])
        if not overwrite:
            refuse_existing(path)
        about = {"format": FORMAT, "suite": self.suite, "versions": self.versions}
        if ending == ".json":
            content = {"kind": "results", **about, "episodes": self.episodes}
            write_atomically(path, json.dumps(content) + "\n")
        elif ending == ".csv":
            about["versions"] = " ".join(f"{name}=={v}" for name, v in self.versions.items())
            rows = [row | about for row in self.episodes]
            keys = dict.fromkeys(key for row in self.episodes for key in row) | about  # rows differ
            write_atomically(path, csv_text([keys, *(map(row.get, keys) for row in rows)]))
        elif ending in _TABLES:
            write_atomically(path, self.table(_TABLES[ending]))
        else:
            references, note = references_of(self.episodes[0]), " ".join(self._about_figures())
            save_figure(path, plot_summary(self.summary(), references, self.suite, note))


def load_results(path: str | Path) -> Results:
    """Return the `Results` in `path`: a results.json, or a benchmark's folder."""
    path = Path(path, "results.json") if Path(path).is_dir() else Path(path)
    content = read_json(path)
    check_format(path, content, "results", FORMAT)
    try:
        return Results(content["suite"], content["episodes"], content["versions"])
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from None
