"""Write the tables of docs/results.md and of the README from the files in benchmarks/results/.

python scripts/results.py                  writes the tables
python scripts/results.py FOLDER --help    first adds a row from a benchmark's folder
"""

import argparse
import json
import re
from pathlib import Path

import numpy as np

from rstormr_env._support import refuse_existing, write_atomically
from rstormr_eval import SUITES, load_results
from rstormr_eval._reports import estimate, ratio, shown, summed

ROOT = Path(__file__).parents[1]
ENTRIES, PAGES = ROOT / "benchmarks/results", [ROOT / "docs/results.md", ROOT / "README.md"]
KEPT = ("cost", "relocations", "io_usage", "failed", "stretch")
# For each suite: the column that tells its rows apart, and the rows to compare with.
TABLES = {
    "paper-v1": ("policy", ["ImpR", "ImpRPlus"]),
    "storage-v1": ("storage", ["RobustS"]),
    "real-v1": ("storage", ["RobustS"]),
}
HEADLINES = {
    "paper-v1": ("Emptying a yard", ["ImpR", "ImpRPlus", "ppo"]),
    "storage-v1": ("Filling a yard", ["RobustS", "ppo-storage", "fitted"]),
    "real-v1": ("Filling it for real departures", ["RobustS", "ppo-storage", "fitted"]),
}


def run_of(results, name):
    """One method's episodes: for each case, a list of each kept column."""
    column, suite, cases = TABLES[results.suite][0], SUITES[results.suite], {}
    for row in results.episodes:
        if row[column] == name and (column == "policy" or row["policy"] == "impr-plus"):
            stored = f" {row['storage']}" * (column == "policy")
            case = cases.setdefault(f"{row['rows']}x{row['cols']} k={row['k']}{stored}", {})
            for key in KEPT[: 4 + ("stretch" in row)]:
                case.setdefault(key, []).append(int(row[key]))
    wanted = len(suite.cases) // (1 if column == "policy" else 2)
    if [len(case["cost"]) for case in cases.values()] != [suite.episodes] * wanted:
        raise SystemExit(f"these results don't have every instance of {suite.name} for {name!r}")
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


def entries_of(suite):
    """By title, the costliest first. Each run becomes its columns, summed over the cases."""
    entries = [json.loads(path.read_text("utf-8")) for path in (ENTRIES / suite).glob("*.json")]
    for entry in entries:
        cases = [[run[case] for case in sorted(run)] for run in entry["runs"]]
        entry["failed"] = sum(sum(case["failed"]) for run in cases for case in run)
        entry["runs"] = [summed(list(map(as_rows, run))) for run in cases]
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


def suite_table(suite):
    entries, references = entries_of(suite), TABLES[suite][1]
    headers = ["Method", "Training steps", "Relocations", "I/O usage", "Cost"]
    rows = [
        [f"**{title}**: {entry['about']}", steps_of(entry)]
        + [shown(estimate(entry["runs"][0][key]), ".1f") for key in (*KEPT[1:3], "cost")]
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
                rows[-1] += [", ".join(f"{cost:.1f}" for cost in costs)]
                rows[-1] += [shown(estimate(costs), ".1f")]
                rows[-1] += [f"{shown(estimate(changes), '+.1f')}% against {references[-1]}"]
                rows[-1] += [str(entry["failed"])]
    return markdown(["Suite", "Method", "Steps", "Each seed", "Cost", "Change", "Failed"], rows)


def headline_table():
    rows = []
    for suite, (task, titles) in HEADLINES.items():
        entries = entries_of(suite)
        for title in titles:
            entry, cost = entries[title], shown(estimate(entries[title]["runs"][0]["cost"]), ".1f")
            method = f"**{title}**: {entry['about']}"
            rows.append(
                [task * (title == titles[0]), method, cost, percent(entry, entries[titles[0]])]
            )
    return markdown(["Task", "Method", "Cost", "Against the paper's method"], rows)


def rewritten(text):
    """A page's text, with a fresh table after each `<!-- table: NAME -->`."""
    special = {"headline": headline_table, "budget": budget_table}

    def fill(match):
        table = special[match[1]]() if match[1] in special else suite_table(match[1])
        return f"<!-- table: {match[1]} -->\n\n{table}"

    return re.sub(r"<!-- table: (\S+) -->\n\n(\|.*\n)*", fill, text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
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
