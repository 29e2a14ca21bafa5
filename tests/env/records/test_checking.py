"""Checking a record against the rules."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

from rstormr_env import check_record

# The paper's Figure 1 under ImpR: 9 stores, then load 1 is parked, 2 leaves, and 1 returns.
FILE = ROOT / "tests/released/format1/record.json"


def changed(path, value):
    record = part = json.loads(FILE.read_text())
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    return record


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (["format"], 3, "format 3"),
        (["format"], 2, "lacks 'task', 'events'"),
        (["k"], 0, "break the bound"),
        (["distance"], 1, "says distance is 1"),
        (["moves", 0, "load"], 1, "move 1 of .* not the next to arrive"),
        (["moves", 9, "path"], [[1, 0], [0, 1]], "move 10 of .* jumps"),
        (["moves", 9, "path"], [[1, 0], [1, 1]], "runs into load 5"),
        (["moves", 9, "path"], [[1, 0], [0, 0], [0, 1], [0, 2], [0, 1]], "takes 4 steps; 2 do"),
        (["moves", 9, "path"], [[1, 0], [0, 0]], "move 11 of .* runs into load 1"),
        (["moves", 9, "kind"], "retrieve", "not the requested one"),
        (["moves", 9, "load"], 5, "not where its path starts"),
        (["moves", 10, "path"], [[2, 0], [1, 0]], "does not end on the I/O row"),
        (
            ["moves", 11],
            {"kind": "retrieve", "load": 1, "path": [[0, 1], [0, 0]]},
            "not the requested",
        ),
    ],
)
def test_the_first_fault_is_named(path, value, cause):
    with pytest.raises(ValueError, match=cause):
        check_record(changed(path, value))


@settings(max_examples=300)
@given(
    st.sampled_from(
        [[key] for key in json.loads(FILE.read_text())]
        + [["moves", 9, *rest] for rest in ([], ["kind"], ["load"], ["path"], ["path", 1])]
    ),
    st.recursive(
        st.none() | st.integers(-9, -1) | st.text(max_size=2) | st.floats(-9, -1), st.lists
    ),
)
def test_nonsense_is_a_value_error(path, value):
    with pytest.raises(ValueError):
        check_record(changed(path, value))
