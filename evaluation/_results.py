"""A benchmark's results and their files, and the published ones behind the manual's tables."""

import gzip
import json
import re
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from rstormr_env._envs import Row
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

from ._captions import about_figures, about_whole_runs, caption_of
from ._cases import Suite
from ._statistics import Line
from ._summary import scores_of, summarise
from ._tables import WIDTHS, Table, breakdown, overview, plot_summary, render
from ._tasks import ABOUT_STORAGE, LINEUPS, Pairing, find_suite, references_of, task_of_row

FOLDER = Path(__file__).parent / "_published"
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


JOURNAL = "journal.jsonl"
FORMAT = 2  # format 1 is the same, but never has runs or a reference
_TABLES = {".txt": "text", ".md": "markdown", ".tex": "latex"}
_PICTURES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Results:
    """Every episode of a benchmark.

    A row has the settings of its case, with any weight that is not at its default, and these:

    - `policy`, `case` and `instance` say who played what, and `run` which run, if there are runs.
    - `cost` is the weighted sum of `relocations`, `io_usage` and `distance`, which includes that of
      storing the yard. It adds the charge for `illegal_actions`, and the penalty if `failed`.
    - `distance_suboptimality` is the distance's excess over twice the depths of the shallowest
      cells that hold all the loads. Flow has none.
    - `decisions`, `seconds` and `storage_seconds` are the policy's actions, the time in `predict`,
      and the time to draw and store the yard. Yards that are played together share the times.
    - In flow, `arrivals` and `departures` are counts. A row holds totals, which only the tables
      divide. On a log, `turned_away` is the share of all its loads that found the yard full.
    - On a log, `stretch` is the part of it that the episode came from. If it was played whole, each
      row is one stretch, whose first and last times are its `period`.
    - Where they apply, `batch` is how many instances were played together, `wrapper` is that one's
      name, `lookahead` is how many later arrivals a storage policy saw, and `published` marks a row
      that was read. `bound` is the hindsight bound, and `bound_proved` whether its search finished.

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
    curves: dict[str, Entry] = field(default_factory=dict)
    logs: dict[str, str] = field(default_factory=dict)

    @property
    def _references(self) -> list[str]:
        return references_of(self.episodes, self.reference)

    @property
    def _pairings(self) -> dict[str, Pairing]:
        return LINEUPS[task_of_row(self.episodes[0])].pairings(self.episodes, self.reference)

    def _overview(self, summary: list[Line], width: int) -> list[Table]:
        beside, about_storage = (self._references, self._pairings), self.suite in ABOUT_STORAGE
        return overview(self.episodes, summary, *beside, width, about_storage)

    def summary(self) -> list[Line]:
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
        return summarise(self.episodes, self._references, self.reference)

    def scores(self, name: str) -> Array:
        """Return a method's cost over the reference's, as an array of runs × cases.

        Lower is better, so give rliable the reciprocals. The reference is the one that the
        benchmark was given, or else the task's strongest. Cases where it costs nothing are left
        out, with a warning.

        Args:
            name: A policy. A storage method is scored under ImpRPlus, by default against RobustS.
        """
        return scores_of(self.episodes, self._references, self.reference, name)

    def table(self, style: str = "text", *, full: bool = False) -> str:
        """Return a table with a line for each method: its cost, and its change from each reference.

        The cases are columns if they fit. Where storage methods are compared, there is a table of
        them for each policy.

        Args:
            style: `"text"`, `"markdown"` or `"latex"`, which is a `table` that needs no package.
            full: Give every figure of every case instead.
        """
        width, rows, summary = WIDTHS[one_of("style", style, WIDTHS)], self.episodes, self.summary()
        caption = caption_of(self.suite, rows, summary, self.reference)
        if full:
            tables = breakdown(summary, self._references, self._pairings)
            if any("published" in row for row in rows):
                caption += " The published rows' times are another machine's."
        else:
            tables = self._overview(summary, width)
        return render(tables, caption, [*about_whole_runs(summary), *self.logs.values()], style)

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
        about |= {"reference": self.reference} if self.reference else {}
        if ending == ".json":
            more = {key: getattr(self, key) for key in ("curves", "logs") if getattr(self, key)}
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
