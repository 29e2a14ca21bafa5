"""A benchmark's results, and their files."""

import json
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from rstormr_env._support import (
    Array,
    check_format,
    csv_text,
    one_of,
    read_json,
    refuse_existing,
    save_figure,
    write_atomically,
)

from .._cases import Suite
from .._reports import (
    STYLES,
    Row,
    about_figures,
    about_whole_runs,
    caption_of,
    plot_summary,
    render,
    scores_of,
    summarise,
)
from .._tasks import LINEUPS, find_suite, references_of, task_of_row
from .publishing import entries_of, published_suites

JOURNAL = "journal.jsonl"
FORMAT = 2  # a file has format 1 unless it has runs or a reference, which a reader must know of
_TABLES = {".txt": "text", ".md": "markdown", ".tex": "latex"}
_PICTURES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Results:
    """Every episode of a benchmark.

    Attributes:
        suite: The name of the suite that was played.
        episodes: A dict for each policy on each instance.
        versions: The versions of Python, of this package and of the libraries that it ran with.
        reference: The name of the reference that the benchmark was given, beside the task's own.
        curves: In `published` results, the validation curves of each method that has them: its
            `steps`, a list of `costs` at those for each run, and the `episodes` that a cost is
            measured on.
        logs: For each log of your own, by its name: what was read, and what was left out.
    """

    suite: str
    episodes: list[Row]
    versions: dict[str, str]
    _: KW_ONLY
    reference: str | None = None
    curves: dict[str, dict[str, Any]] = field(default_factory=dict)
    logs: dict[str, str] = field(default_factory=dict)

    @property
    def _references(self) -> dict[str, str]:
        return references_of(self.episodes, self.reference)

    def summary(self) -> list[dict[str, Any]]:
        """Return a dict for each case and policy, then for their sums, whose case is "total".

        Measured values are (mean, margin) named tuples: the 95% interval is mean ± margin. Where a
        case differs from another only in not being stored by RobustS, its lines also have
        `cost_vs_robusts` and the like. On a log, `stretches` says how many separate stretches of
        it the intervals are taken over. In flow, relocations, I/O usage and cost are for each
        departure: a case's total over its total departures. If a case gives distance a weight, the
        lines have that too. A method with `runs` has one line, whose intervals are over runs and
        instances both. The difference from a reference such as "ppo-flow" is `cost_vs_ppo_flow`.
        On a log that is played whole, `moves` is the relocations in all, beside the `departures`,
        and `costliest` is the row of the costliest stretch.
        """
        return summarise(self.episodes, list(self._references), self.reference)

    def scores(self, name: str) -> Array:
        """Return a method's cost over the reference's, as an array of runs × cases.

        Lower is better, and rliable takes such an array. The reference is the one that the
        benchmark was given, or else the task's strongest. Cases where it costs nothing are left
        out, with a warning.

        Args:
            name: A policy. A storage method is scored under ImpRPlus, by default against RobustS.
        """
        return scores_of(self.episodes, list(self._references), self.reference, name)

    def table(self, style: str = "text") -> str:
        """Return the summary as a table, whose `style` is `"text"`, `"markdown"` or `"latex"`."""
        one_of("style", style, STYLES)
        summary = self.summary()
        caption = caption_of(self.suite, self.episodes, summary, self.reference)
        if style != "text" and any("published" in row for row in self.episodes):
            caption += " The published rows' times are another machine's."
        pairings = LINEUPS[task_of_row(self.episodes[0])].pairings(self.episodes, self.reference)
        notes = [*about_whole_runs(summary), *self.logs.values()]
        return render(summary, self._references, pairings, caption, notes, style)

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
        named = {"reference": self.reference} if self.reference else {}
        newer = named or any("run" in row for row in self.episodes)
        about = {"format": FORMAT if newer else 1, "suite": self.suite, "versions": self.versions}
        about |= named
        if ending == ".json":
            more = {key: own for key in ("curves", "logs") if (own := getattr(self, key))}
            content = {"kind": "results", **about, **more, "episodes": self.episodes}
            write_atomically(path, json.dumps(content) + "\n")
        elif ending == ".csv":
            about["versions"] = " ".join(f"{name}=={v}" for name, v in self.versions.items())
            rows = [row | about for row in self.episodes]
            keys = dict.fromkeys(key for row in self.episodes for key in row) | about  # rows differ
            write_atomically(path, csv_text([keys, *(map(row.get, keys) for row in rows)]))
        elif ending in _TABLES:
            write_atomically(path, self.table(_TABLES[ending]))
        else:
            summary, note = self.summary(), " ".join(about_figures(self.episodes))
            save_figure(path, plot_summary(summary, self._references, self.suite, note))


def load_results(path: str | Path) -> Results:
    """Return the `Results` in `path`: a results.json, or a benchmark's folder."""
    path = Path(path, "results.json") if Path(path).is_dir() else Path(path)
    if not path.exists() and path.with_name(JOURNAL).exists():
        raise ValueError(f"the benchmark in {path.parent} is unfinished; go on with it by --resume")
    content = read_json(path)
    check_format(path, content, "results", FORMAT)
    more = {key: content[key] for key in ("reference", "curves", "logs") if key in content}
    try:
        results = Results(content["suite"], content["episodes"], content["versions"], **more)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from None
    for number, row in enumerate(results.episodes):
        if lacking := [key for key in ("policy", "case", "instance", "cost") if key not in row]:
            raise ValueError(f"{path} is damaged: episode {number} lacks {lacking[0]!r}")
    return results


def published(suite: Suite | str) -> Results:
    """Return the `Results` behind the manual's table for a suite, which ship in the package.

    Args:
        suite: One of `SUITES`, or its name. All but `quick` and `transfer` have results.
    """
    name = one_of("suite with published results", find_suite(suite).name, published_suites())
    entries = entries_of(name)
    rows = [row for entry in entries for row in entry["episodes"]]
    curves = {entry["name"]: entry["curves"] for entry in entries if "curves" in entry}
    return Results(name, rows, entries[0]["versions"], curves=curves)
