"""Write the tables of docs/results.md and of the README from the published results.

Given a benchmark's folder, it first publishes one of the methods in it. It also saves the verbs'
help, in cli/help.json.
"""

import argparse
import functools
import json
import re
from pathlib import Path

from rstormr_cli._main import SAVED_HELP, help_of_verbs
from rstormr_env._support import refuse_existing, write_atomically
from rstormr_eval import SUITES, load_results, published
from rstormr_eval._results import entries_of, path_of, write_entry
from rstormr_eval._statistics import key_of, shown

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "docs/results.md", ROOT / "README.md"]
# For each suite: the column that tells its methods apart, and the methods to compare with.
TABLES = {
    "paper-v1": ("policy", ["impr", "impr-plus"]),
    "storage-v1": ("storage", ["robusts"]),
    "real-v1": ("storage", ["robusts"]),
    "flow-v1": ("policy", ["aisles"]),
    "flow-real-v1": ("policy", ["aisles"]),
    "layout-v1": ("policy", ["aisles"]),
    "layout-drawn-v1": ("policy", ["aisles"]),
}
# These tables follow another, and don't describe its methods again.
FOLLOWS = {"real-v1": "storage-v1", "flow-real-v1": "flow-v1", "layout-drawn-v1": "layout-v1"}
HEADLINES = {
    "paper-v1": ("Emptying a yard", ["impr", "impr-plus", "ppo"]),
    "storage-v1": ("Filling a yard", ["robusts", "ppo-storage-v2", "fitted"]),
    "real-v1": ("Filling it for real departures", ["robusts", "ppo-storage-v2", "fitted"]),
    "flow-v1": ("A yard that never empties", ["aisles", "min-max", "ppo-flow"]),
    "flow-real-v1": ("Running it on real traffic", ["aisles", "ppo-flow"]),
    "layout-v1": ("Running it on other floor plans", ["aisles", "ppo-layout"]),
}


def add(results, name, **about):
    """Publish one method of these results."""
    if results.suite not in TABLES:
        raise SystemExit(f"there is no table for {results.suite}; choose from {', '.join(TABLES)}")
    column, suite = TABLES[results.suite][0], SUITES[results.suite]
    rows = [row for row in results.episodes if row[column] == name]
    if column == "storage":
        rows = [row for row in rows if row["policy"] in ("impr", "impr-plus")]
    if not rows:
        known = ", ".join(dict.fromkeys(row[column] for row in results.episodes))
        raise SystemExit(f"these results have no {column} {name!r}; they have {known}")
    labels = {
        row["case"].replace(name, "robusts") if column == "storage" else row["case"] for row in rows
    }
    wanted = {case.label for case in suite.cases if column == "policy" or case.storage == "robusts"}
    instances = {row["instance"] for row in rows}
    if {label.removesuffix(" free") for label in labels} != wanted or len(
        instances
    ) != suite.episodes:
        raise SystemExit(
            f"these results don't have every instance of {suite.name} for {name!r}, and no others: "
            f"a row needs its {len(wanted)} cases of {suite.episodes} episodes"
        )
    if len({row.get("run") for row in rows}) == 1:  # one run has no spread to report
        rows = [{key: one for key, one in row.items() if key != "run"} for row in rows]
    refuse_existing(path := path_of(suite.name, name))
    write_entry(suite.name, {"name": name, **about, "versions": results.versions, "episodes": rows})
    print(f"Saved {path}")


@functools.cache
def methods_of(suite):
    """Give each method's file by its name, the costliest first, with its lines of the summary."""
    results, entries = published(suite), entries_of(suite)
    summary, by_policy = results.summary(), TABLES[suite][0] == "policy"
    for entry in entries:
        policy, total = (
            (entry["name"], "total") if by_policy else ("impr-plus", f"total {entry['name']}")
        )
        entry["lines"] = {line["case"]: line for line in summary if line["policy"] == policy}
        entry["total"] = entry["lines"].get(total) or entry["lines"][f"{total} free"]
    return {one["name"]: one for one in sorted(entries, key=lambda one: -one["total"]["cost"].mean)}


def percent(entry, reference):
    if entry["name"] == reference:
        return ""
    return shown(entry["total"][f"percent_vs_{key_of(reference)}"], "+.1f") + "%"


def described(entry, known=()):
    steps = f"{entry['steps'] / 1e6:g} million" if entry["steps"] else ""
    return [f"**{entry['title']}**" + f": {entry['about']}" * (entry["name"] not in known), steps]


def markdown(headers, rows):
    if headers[-1] == "Failed" and all(row[-1] == "0" for row in rows):
        headers, rows = headers[:-1], [row[:-1] for row in rows]
    lines = [headers, ["---"] * len(headers), *rows]
    text = "".join(f"| {' | '.join(cell.replace('|', '/') for cell in line)} |\n" for line in lines)
    return re.sub(r"(?<= )-(?=\d)", "−", text)


def heading_of(case):
    if case.task == "layout":
        return f"`{case.layout}`"
    if case.traffic == "waves":
        return f"{case.rows}, {case.loads}, {case.wave}"
    return f"{case.rows}×{case.cols}"


def figures(suite, entry):
    """A row's figures by heading. The last is its cost; a few cases of traffic have theirs."""
    if SUITES[suite].task == "retrieval":
        headings = {"Relocations": "relocations", "I/O usage": "io_usage", "Cost": "cost"}
        return {heading: shown(entry["total"][key], ".1f") for heading, key in headings.items()}
    cases = SUITES[suite].cases if len(SUITES[suite].cases) < 10 else []
    lines = {heading_of(case): entry["lines"][case.label] for case in cases}
    return {name: shown(line["cost"]) for name, line in (lines | {"Sum": entry["total"]}).items()}


def suite_table(suite):
    methods, references = methods_of(suite), TABLES[suite][1]
    known = [one["name"] for one in entries_of(FOLLOWS[suite])] if suite in FOLLOWS else ()
    headers = ["Method", "Training steps", *figures(suite, methods[references[0]])]
    headers += [*(f"Against {methods[name]['title']}" for name in references), "Failed"]
    rows = []
    for entry in methods.values():
        if "runs" not in entry["total"]:
            changes = [percent(entry, name) for name in references]
            rows.append([*described(entry, known), *figures(suite, entry).values(), *changes])
            rows[-1].append(str(entry["total"]["failed"]))
    return markdown(headers, rows)


def budget_table():
    rows = []
    for suite, (_, (*_, reference)) in TABLES.items():
        methods = methods_of(suite)
        for entry in methods.values():
            if runs := entry["total"].get("runs"):
                *_, cost = figures(suite, entry).values()
                change = f"{percent(entry, reference)} against {methods[reference]['title']}"
                rows.append([f"`{suite}`", *described(entry), str(runs), cost, change])
                rows[-1].append(str(entry["total"]["failed"]))
    return markdown(["Suite", "Method", "Steps", "Runs", "Cost", "Change", "Failed"], rows)


def headline_table():
    rows, known = [], set()
    for suite, (task, names) in HEADLINES.items():
        for entry in map(methods_of(suite).get, names):
            *_, cost = figures(suite, entry).values()
            first = entry["name"] == names[0]
            rows.append([task * first, described(entry, known)[0], cost, percent(entry, names[0])])
            known.add(entry["name"])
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
    parser.add_argument("--name", help="The policy or the storage method, as the results call it.")
    parser.add_argument("--title", help="What the table calls it.")
    parser.add_argument("--about", help="A few words on what it is.")
    parser.add_argument("--steps", type=int, help="The environment steps that it trained for.")
    parser.add_argument("--command", help="How to get these results again.")
    given = vars(parser.parse_args())
    if not path_of("", "").resolve().is_relative_to(ROOT.resolve() / "evaluation"):
        parser.error(f"the installed package is not this clone; run `pip install -e {ROOT}` first")
    if folder := given.pop("folder"):
        if not all(given[key] for key in ("name", "title", "about", "command")):
            parser.error("a new row needs --name, --title, --about and --command")
        add(load_results(folder), **given)
    for page in PAGES:
        write_atomically(page, rewritten(page.read_text("utf-8")))
    write_atomically(SAVED_HELP, json.dumps(help_of_verbs(), indent=1, ensure_ascii=False) + "\n")
