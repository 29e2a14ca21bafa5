"""What a benchmark's tables say of their figures, above them and below."""

from collections.abc import Collection, Iterable, Iterator

from rstormr_env._envs import TASKS, WEIGHTS, Row
from rstormr_env._rules import TOTALS

from ._cases import CASE_SETTINGS
from ._statistics import Line, about_stretches
from ._summary import grouped, rate_of, trained
from ._tasks import LINEUPS, task_of_row

_ESTIMATES = "mean ± 95% interval. Lower is better."


def _listed(names: Iterable[str]) -> str:
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} and {last}" if others else last


def _about_weights(rows: list[Row]) -> Iterator[str]:
    usual = CASE_SETTINGS
    if any(name in row for row in rows for name in WEIGHTS):
        kinds = {tuple(row.get(name, usual[name].default) for name in WEIGHTS) for row in rows}
        if len(kinds) > 1:
            yield "Each case's cost has the weights in its name."
            return
        parts = zip(*kinds, TOTALS.values(), strict=True)
        yield f"Cost is {' + '.join(f'{weight:g} × {part}' for weight, part in parts if weight)}."
    else:
        yield "Cost is relocations + I/O usage."


def about_figures(rows: list[Row]) -> Iterator[str]:
    """Say what the figures are of."""
    task = task_of_row(rows[0])
    if per := TASKS[task].config.per:
        yield f"Figures are for each {per.removesuffix('s')}."
    yield from _about_weights(rows)
    yield from LINEUPS[task].notes(rows)


def _about_runs(rows: list[Row]) -> Iterator[str]:
    lineup, runs = LINEUPS[task_of_row(rows[0])], dict[str, int]()
    for policies in grouped(rows, []).values():
        for policy, played in policies.items():
            if method := trained(policies, policy):
                runs[method] = len(played)
            elif {"lookahead", "storage"} <= played[0][0].keys():  # a policy fills the yard
                runs[played[0][0]["storage"]] = 1
            if policy not in lineup.scripted:
                runs.setdefault(policy, 1)
    if several := [f"{name} ({count} runs)" for name, count in runs.items() if count > 1]:
        yield f"For {_listed(several)}, the interval is over runs and instances both."
    scripted = {name for each in LINEUPS.values() for name in each.scripted}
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
        count = sum(reference in (row["policy"], row.get("storage")) for row in rows)
        which = "The episodes" if read == count else f"{read:,} of the {count:,} episodes"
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


def shared_words(cases: Collection[str]) -> list[str]:
    """Give the words that are in the name of each of these cases."""
    first, *others = (case.split() for case in cases)
    return [word for word in first if all(word in other for other in others)]


def caption_of(suite: str, rows: list[Row], summary: list[Line], reference: str | None) -> str:
    """Write the caption of a benchmark's table."""
    episodes = summary[0]["episodes"] // summary[0].get("runs", 1)
    notes = [f"Suite {suite}: {episodes} episode{'s' * (episodes > 1)} a case, {_ESTIMATES}"]
    if "period" in rows[0]:
        notes = [f"Suite {suite}: one run through the log, {_ESTIMATES}"]
    cases = dict.fromkeys(row["case"] for row in rows)
    if shared := " ".join(shared_words(cases)):
        notes += [f"{'In every case' if len(cases) > 1 else 'Case'}: {shared}."]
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
    if not any(line["failed"] or line["illegal_actions"] for line in summary):
        notes += ["No episode failed, and no action was illegal."]
    return " ".join([*notes, *_about_runs(rows), *_about_play(rows, reference)])
