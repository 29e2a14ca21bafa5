"""Write the tables of docs/results.md and of the README from the files in benchmarks/results/.

Given a benchmark's folder, it first adds a row for one of the methods in it.
"""

import argparse
import json
import re
from pathlib import Path

import numpy as np

from rstormr_env._envs import TASKS
from rstormr_env._support import refuse_existing, write_atomically
from rstormr_eval import SUITES, load_results
from rstormr_eval._reports import estimate, ratio, shown, summed

ROOT = Path(__file__).parents[1]
ENTRIES, PAGES = ROOT / "benchmarks/results", [ROOT / "docs/results.md", ROOT / "README.md"]
KEPT = ("cost", "relocations", "io_usage", "failed", "stretch", "departures")
# For each suite: the column that tells its rows apart, and the rows to compare with.
TABLES = {
    "paper-v1": ("policy", ["ImpR", "ImpRPlus"]),
    "storage-v1": ("storage", ["RobustS"]),
    "real-v1": ("storage", ["RobustS"]),
    "flow-v1": ("policy", ["Aisles"]),
    "flow-real-v1": ("policy", ["Aisles"]),
}
HEADLINES = {
    "paper-v1": ("Emptying a yard", ["ImpR", "ImpRPlus", "ppo"]),
    "storage-v1": ("Filling a yard", ["RobustS", "ppo-storage-v2", "fitted"]),
    "real-v1": ("Filling it for real departures", ["RobustS", "ppo-storage-v2", "fitted"]),
    "flow-v1": ("A yard that never empties", ["Aisles", "MinMax", "ppo-flow"]),
    "flow-real-v1": ("Running it on real traffic", ["Aisles", "ppo-flow"]),
}


def name_of_case(row, column):
    if "wave" in row:
        waves = row["traffic"] == "waves"
        return (
            f"{row['rows']}, {row['loads']}, {row['wave']}"
            if waves
            else f"{row['rows']}×{row['cols']}"
        )
    return f"{row['rows']}x{row['cols']} k={row['k']}" + f" {row['storage']}" * (column == "policy")


def run_of(results, name):
    """One method's episodes: for each case, a list of each kept column."""
    column, suite, cases = TABLES[results.suite][0], SUITES[results.suite], {}
    for row in results.episodes:
        if row[column] == name and (column == "policy" or row["policy"] == "impr-plus"):
            case = cases.setdefault(name_of_case(row, column), {})
            for key in filter(row.__contains__, KEPT):
                case.setdefault(key, []).append(int(row[key]))
    if not cases:
        known = ", ".join(dict.fromkeys(row[column] for row in results.episodes))
        raise SystemExit(f"these results have no {column} {name!r}; they have {known}")
    wanted = len(suite.cases) // (1 if column == "policy" else 2)
    if [len(case["cost"]) for case in cases.values()] != [suite.episodes] * wanted:
        raise SystemExit(
            f"these results don't have every instance of {suite.name} for {name!r}: "
            f"a row needs {wanted} cases of {suite.episodes} episodes"
        )
    return cases


def add(folder, names, title, about, steps, command):
    results = load_results(folder)
    if results.suite not in TABLES:
        raise SystemExit(f"there is no table for {results.suite}; choose from {', '.join(TABLES)}")
    path = ENTRIES / results.suite / f"{re.sub('[^a-z0-9]+', '-', title.lower()).strip('-')}.json"
    refuse_existing(path)
    entry = {"format": 1, "title": title, "about": about, "steps": steps, "command": command}
    entry |= {"versions": results.versions, "runs": [run_of(results, name) for name in names]}
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps(entry, separators=(",", ":")) + "\n")
    print(f"Saved {path}")


def entries_of(suite):
    """By title, the costliest first. Each run becomes its columns, summed over the cases."""
    entries = [json.loads(path.read_text("utf-8")) for path in (ENTRIES / suite).glob("*.json")]
    for entry in entries:
        runs = [{name: as_rows(case) for name, case in run.items()} for run in entry["runs"]]
        entry["failed"] = sum(sum(case["failed"]) for run in entry["runs"] for case in run.values())
        entry["cases"], entry["task"] = runs[0], SUITES[suite].task
        entry["runs"] = [summed([run[name] for name in sorted(run)], entry["task"]) for run in runs]
    entries.sort(key=lambda entry: -np.mean([run["cost"] for run in entry["runs"]]))
    return {entry["title"]: entry for entry in entries}


def as_rows(case):
    return [dict(zip(case, row, strict=True)) for row in zip(*case.values(), strict=True)]


def percent(entry, reference):
    own, other = entry["runs"][0]["cost"], reference["runs"][0]["cost"]
    return "" if entry is reference else shown(ratio(100 * (own - other), other), "+.1f") + "%"


def steps_of(entry):
    return f"{entry['steps'] / 1e6:g} million" if entry["steps"] else ""


def markdown(headers, rows):
    lines = [headers, ["---"] * len(headers), *rows]
    text = "".join(f"| {' | '.join(cell.replace('|', '/') for cell in line)} |\n" for line in lines)
    return re.sub(r"(?<= )-(?=\d)", "−", text)


def is_a_rate(entry):
    return TASKS[entry["task"]].score.per is not None


def figures(entry):
    """A row's figures by heading. The last is its cost; in flow, the others are its cases'."""
    total, cases = entry["runs"][0], entry["cases"]
    if is_a_rate(entry):
        costs = {name: summed([rows], entry["task"])["cost"] for name, rows in cases.items()} | {
            "Sum": total["cost"]
        }
        return {name: shown(estimate(cost)) for name, cost in costs.items()}
    headings = {"Relocations": "relocations", "I/O usage": "io_usage", "Cost": "cost"}
    return {heading: shown(estimate(total[key]), ".1f") for heading, key in headings.items()}


def suite_table(suite):
    entries, references = entries_of(suite), TABLES[suite][1]
    headers = ["Method", "Training steps", *figures(entries[references[0]])]
    rows = [
        [f"**{title}**: {entry['about']}", steps_of(entry)]
        + list(figures(entry).values())
        + [percent(entry, entries[name]) for name in references]
        + [str(entry["failed"])]
        for title, entry in entries.items()
        if len(entry["runs"]) == 1
    ]
    return markdown([*headers, *(f"Against {name}" for name in references), "Failed"], rows)


def budget_table():
    rows = []
    for suite, (_, references) in TABLES.items():
        entries = entries_of(suite)
        for title, entry in entries.items():
            if len(entry["runs"]) > 1:
                costs = np.array([run["cost"].mean() for run in entry["runs"]])
                changes = 100 * (costs / entries[references[-1]]["runs"][0]["cost"].mean() - 1)
                rows.append([f"`{suite}`", f"**{title}**: {entry['about']}", steps_of(entry)])
                layout = ".2f" if is_a_rate(entry) else ".1f"
                rows[-1] += [", ".join(f"{cost:{layout}}" for cost in costs)]
                rows[-1] += [shown(estimate(costs), layout)]
                rows[-1] += [f"{shown(estimate(changes), '+.1f')}% against {references[-1]}"]
                rows[-1] += [str(entry["failed"])]
    return markdown(["Suite", "Method", "Steps", "Each seed", "Cost", "Change", "Failed"], rows)


def headline_table():
    rows = []
    for suite, (task, titles) in HEADLINES.items():
        entries = entries_of(suite)
        for title in titles:
            entry, (*_, cost) = entries[title], figures(entries[title]).values()
            method = f"**{title}**: {entry['about']}"
            rows.append(
                [task * (title == titles[0]), method, cost, percent(entry, entries[titles[0]])]
            )
    return markdown(["Task", "Method", "Cost", "Against the task's first row"], rows)


def rewritten(text):
    """A page's text, with a fresh table after each `<!-- table: NAME -->`."""
    special = {"headline": headline_table, "budget": budget_table}

    def fill(match):
        table = special[match[1]]() if match[1] in special else suite_table(match[1])
        return f"<!-- table: {match[1]} -->\n\n{table}\n"

    return re.sub(r"<!-- table: (\S+) -->\n\n(\|.*\n)*\n*", fill, text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", help="The --out of `rstormr benchmark`.")
    parser.add_argument("--name", action="append", help="The policy or storage; once a seed.")
    parser.add_argument("--title", help="What the table calls it.")
    parser.add_argument("--about", help="A few words on what it is.")
    parser.add_argument("--steps", type=int, help="The environment steps that it trained for.")
    parser.add_argument("--command", help="How to get these results again.")
    given = parser.parse_args()
    if given.folder and not all([given.name, given.title, given.about, given.command]):
        parser.error("a new row needs --name, --title, --about and --command")
    if given.folder:
        add(given.folder, given.name, given.title, given.about, given.steps, given.command)
    for page in PAGES:
        write_atomically(page, rewritten(page.read_text("utf-8")))
