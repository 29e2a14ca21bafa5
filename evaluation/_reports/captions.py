"""What a table says of its figures."""

from collections.abc import Iterable, Iterator

from rstormr_env._envs import TASKS, WEIGHTS
from rstormr_env._support import declared

from .._tasks import LINEUPS, Row, task_of_row
from .groups import grouped, trained
from .numbers import Line
from .statistics import about_stretches
from .summary import rate_of

_PARTS = {"relocations": "relocations", "io_usage": "I/O usage", "distance": "distance"}


def _listed(names: Iterable[str]) -> str:
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} and {last}" if others else last


def _about_weights(rows: list[Row]) -> Iterator[str]:
    usual = declared(TASKS[task_of_row(rows[0])].settings)
    if any(name in row for row in rows for name in WEIGHTS):
        kinds = {tuple(row.get(name, usual[name].default) for name in WEIGHTS) for row in rows}
        if len(kinds) > 1:
            yield "Each case's cost has the weights in its name."
            return
        parts = zip(*kinds, map(_PARTS.get, WEIGHTS.values()), strict=True)
        yield f"Cost is {' + '.join(f'{weight:g} × {part}' for weight, part in parts if weight)}."


def about_figures(rows: list[Row]) -> Iterator[str]:
    """Say what the figures are of."""
    score = TASKS[task_of_row(rows[0])].score
    if score.per:
        yield f"Figures are for each {score.per.removesuffix('s')}."
    yield from _about_weights(rows)
    yield from score.notes(rows)


def _about_runs(rows: list[Row]) -> Iterator[str]:
    lineup, runs = LINEUPS[task_of_row(rows[0])], dict[str, int]()
    for policies in grouped(rows, []).values():
        for policy, own in policies.items():
            if method := trained(policies, policy):
                runs[method] = len(own)
            elif "lookahead" in own[0][0] and "storage" in own[0][0]:  # a policy fills the yard
                runs[own[0][0]["storage"]] = 1
            if policy not in lineup.scripted:
                runs.setdefault(policy, 1)
    if several := [f"{name} ({count} runs)" for name, count in runs.items() if count > 1]:
        yield f"For {_listed(several)}, the interval is over runs and instances both."
    scripted = {name for one in LINEUPS.values() for name in one.scripted}
    if single := [name for name, count in runs.items() if count == 1 and name not in scripted]:
        yield (
            f"With one run of {_listed(single)}, the interval shows nothing of how much "
            "training runs differ."
        )


def _about_play(rows: list[Row], reference: str | None) -> Iterator[str]:
    if wrapped := [row for row in rows if "wrapper" in row]:
        wrappers, policies = (_listed(row[key] for row in wrapped) for key in ("wrapper", "policy"))
        yield f"The wrapper {wrappers} stood between the yard and {policies}."
    if reference and (read := sum("published" in row for row in rows)):
        own = sum(reference in (row["policy"], row.get("storage")) for row in rows)
        which = "The episodes" if read == own else f"{read:,} of the {own:,} episodes"
        yield f"{which} of {reference} are read from the published results."


def about_whole_runs(summary: list[Line]) -> Iterator[str]:
    """Give each policy's moves in all and its costliest stretch, on a log that was played whole."""
    for line in summary:
        if row := line.get("costliest"):
            yield (
                f"{line['policy']} in {line['case']}: {line['moves']:,.0f} relocations for "
                f"the {line['departures']:,} departures of its window, from {line['window']}. "
                "Its costliest stretch is instance "
                f"{row['instance']}, from {row['period']}, at "
                f"{rate_of(row):.2f} for each."
            )


def caption_of(suite: str, rows: list[Row], summary: list[Line], reference: str | None) -> str:
    """Write the caption of a benchmark's table."""
    episodes = summary[0]["episodes"] // summary[0].get("runs", 1)
    notes = [f"{suite}: {episodes} episode{'s' * (episodes > 1)} a case, mean ± 95% interval."]
    if "period" in rows[0]:
        notes = [f"{suite}: one run through the log, mean ± 95% interval."]
    proved = {
        (row["case"], row["instance"], row.get("run")): row["bound_proved"]
        for row in rows
        if "bound" in row and row["policy"] == LINEUPS[task_of_row(row)].references[0]
    }
    if loose := list(proved.values()).count(False):
        notes += [f"{loose} of {len(proved)} bounds met their time limit, and may be loose."]
    notes += about_figures(rows)
    if counts := [line["stretches"] for line in summary if "stretches" in line]:
        notes += [about_stretches(counts, "period" in rows[0])]
    notes += [*LINEUPS[task_of_row(rows[0])].notes(rows), *_about_runs(rows)]
    return " ".join([*notes, *_about_play(rows, reference)])
