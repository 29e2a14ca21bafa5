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
from rstormr_eval._tables import WIDTHS, Table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "docs/results.md", ROOT / "README.md"]
# For each suite: the column that tells its methods apart, and the method to beat.
TABLES = {
    "paper-v1": ("policy", "impr-plus"),
    "storage-v1": ("storage", "robusts"),
    "real-v1": ("storage", "robusts"),
    "flow-v1": ("policy", "aisles"),
    "flow-real-v1": ("policy", "aisles"),
    "layout-v1": ("policy", "aisles"),
    "layout-drawn-v1": ("policy", "aisles"),
}
# These tables follow another, so they have only totals, and describe no method again.
FOLLOWS = {"real-v1": "storage-v1", "flow-real-v1": "flow-v1", "layout-drawn-v1": "layout-v1"}
HEADLINES = {
    "paper-v1": ("Retrieval", "impr", ["impr-plus", "ppo"]),
    "storage-v1": ("Storage", "robusts", ["ppo-storage-v2", "fitted"]),
    "flow-v1": ("Flow", "aisles", ["ppo-flow"]),
    "layout-v1": ("Layouts", "aisles", ["ppo-layout"]),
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
    """Give each method's file by its name, the costliest first, with its cells in our table."""
    results, entries = published(suite), {entry["name"]: entry for entry in entries_of(suite)}
    tables = results._overview(results.summary(), WIDTHS["markdown"])
    table = next(table for table in tables if "under impr." not in table.caption)
    rows = sorted(table.rows, key=lambda row: -float(row[1]["total"].split()[0]))
    return {name: entries[name] | {"cells": cells} for name, cells in rows}


def runs_of(entry):
    return len({row.get("run") for row in entry["episodes"]})


def described(entry, is_new=True):
    return f"**{entry['title']}**: {entry['about']}" if is_new else f"**{entry['title']}**"


def steps_of(entry):
    return f"{entry['steps'] / 1e6:g} million" if entry["steps"] else ""


def markdown(lines):
    lines = [lines[0], ["---"] * len(lines[0]), *lines[1:]]
    text = "".join(f"| {' | '.join(cell.replace('|', '/') for cell in line)} |\n" for line in lines)
    return re.sub(r"(?<= )-(?=\d)", "−", text)


def suite_table(suite):
    """The benchmark's own table, with titles for names, and without the methods that have runs."""
    methods, known = methods_of(suite), methods_of(FOLLOWS[suite]) if suite in FOLLOWS else ()
    rows = [
        (described(entry, name not in known), {"training steps": steps_of(entry)} | entry["cells"])
        for name, entry in methods.items()
        if runs_of(entry) == 1
    ]
    if known:
        kept = "total", f"vs {TABLES[suite][1]}"
        rows = [(name, {heading: cells[heading] for heading in kept}) for name, cells in rows]
    headings, *lines = Table("", rows).cells()
    titles = {f"vs {name}": f"vs {entry['title']}" for name, entry in methods.items()}
    return markdown([[titles.get(heading, heading) for heading in headings], *lines])


def against(suite, entry, reference):
    return f"{entry['cells'][f'vs {reference}']} vs {methods_of(suite)[reference]['title']}"


def budget_table():
    lines = [["suite", "method", "training steps", "runs", "total", "change"]]
    for suite, (_, reference) in TABLES.items():
        for entry in methods_of(suite).values():
            if runs_of(entry) > 1:
                lines.append([f"`{suite}`", described(entry), steps_of(entry), str(runs_of(entry))])
                lines[-1] += [entry["cells"]["total"], against(suite, entry, reference)]
    return markdown(lines)


def headline_table():
    lines = [["task", "method", "change in cost"]]
    for suite, (task, reference, names) in HEADLINES.items():
        for entry in map(methods_of(suite).get, names):
            first = task if entry["name"] == names[0] else ""
            lines.append([first, described(entry), against(suite, entry, reference)])
    return markdown(lines)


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
