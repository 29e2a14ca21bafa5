"""Reading, making and drawing floor plans, and finding their aisles."""

import pickle

import numpy as np
import pytest

from rstormr_env import LAYOUTS, Layout, random_layouts

MAP = "..#\n...\n#=="


def test_the_last_line_is_row_0():
    layout = Layout(MAP)
    assert (str(layout), layout.shape, eval(repr(layout))) == (MAP, (3, 3), layout)
    assert (np.flatnonzero(layout.io).tolist(), layout.storage[2].tolist()) == ([1, 2], [1, 1, 0])
    assert Layout.from_arrays(layout.storage, layout.io) == pickle.loads(pickle.dumps(layout))
    assert len({layout, Layout(MAP), Layout("=.")}) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "..#\r\n...\r\n#==\r\n\r\n",
        "\n    ..#  \n    ...\n    #==\t\n  ",
        "..#\r...\r#==",
        ".,.,#\n.,.,.\n#,=,=\n",
        '".";".";"#"\n.;.;.\n#;\'=;\'=\n',
        ".\t.\t#\n.\t.\t.\n#\t=\t=\n",
        "sep=,\n,,,,\n,.,.,#,\n,.,.,.,\n,#,=,=,\n,,,,\n",
        '"..#"\n"..."\n"#=="\n',
    ],
)
def test_a_map_as_people_save_it(tmp_path, text, encoding):
    (path := tmp_path / "map.txt").write_bytes(text.encode(encoding))
    assert Layout.read(path) == Layout(text) == Layout(MAP)


@pytest.mark.filterwarnings("error")
def test_a_door_that_leads_nowhere_gets_a_warning(tmp_path):
    (path := tmp_path / "map.txt").write_text("\n..##\n..##\n#===")
    Layout.read(path)
    path.write_text("\n..#=\n..##\n#===")
    with pytest.warns(UserWarning, match="line 2, column 4 leads to no storage cell"):
        Layout.read(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("...\n.x.\n===", "line 2, column 2 has 'x'; it must be '.' for a storage cell"),
        ("\n\n  ...\n  . .\n  ===", "line 4, column 4 is blank"),
        (".,.,.\n.,,.\n=,=,=", "line 2, column 2 is blank"),
        ("0,1\n2,2", "line 1 has a number.* Layout.from_arrays"),
        ("-1,-1,\n-1,0,-2", "Layout.from_arrays"),
        ("#####\n#0#2#", "line 2 .* Layout.from_arrays"),
        ("1.0 0.0\n2.0 2.0", "Layout.from_arrays"),
        (("-1," * 900 + "\n") * 900, "Layout.from_arrays"),
        ("...\n..\n===", "line 2, column 3: this line has 2 cells, and line 1 has 3"),
        ("...\n\n===", "line 2 is blank; remove it"),
        ("..#.\n..##\n====", "the storage cell at line 1, column 4 has no route"),
        (".#\n#=", "line 1, column 1 has no route"),
        ("...", "no I/O cell"),
        ("#==", "no storage cell"),
        (" \n", "the map is empty"),
        ("=" + "." * 64, "1 lines of 65 cells, and the limit is 65 lines of 64"),
        (".\n" * 65 + "=", "66 lines of 1 cells"),
        (".\n" * 10**6, "this is longer"),
        (None, "a map is text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_map_is_refused_by_line_and_column(text, cause):
    with pytest.raises(ValueError, match=cause):
        Layout(text)


def test_a_bad_file_is_named(tmp_path):
    (path := tmp_path / "map.xlsx").write_bytes(b"PK\3\4" + bytes(99))
    with pytest.raises(ValueError, match=r"map\.xlsx: this is a workbook; save the sheet as CSV"):
        Layout.read(path)


@pytest.mark.parametrize(
    ("storage", "io", "cause"),
    [
        ([[1, 0]], [[0], [1]], "2-D, and of one shape"),
        ([[2, 0]], [[0, 1]], "must hold booleans"),
        ([[1, 1]], [[0, 1]], "row 0, column 1 is in both"),
        ([[1, 0, 0]], [[0, 0, 1]], "no route to any I/O cell. Line 1 is the arrays' last row"),
        (np.ones((66, 2)), np.zeros((66, 2)), "66 lines of 2 cells"),
    ],
)
def test_bad_arrays_are_refused(storage, io, cause):
    with pytest.raises(ValueError, match=cause):
        Layout.from_arrays(storage, io)


def test_short_rows_end_in_walls():
    codes = [[2, 2], [1, 1, 1], [1]]
    storage, io = ([[code == kind for code in row] for row in codes] for kind in (1, 2))
    assert str(Layout.from_arrays(storage, io)) == ".##\n...\n==#"


@pytest.mark.parametrize("outside", [False, True])
def test_a_surround_that_no_load_uses_is_cut_from_a_map_that_is_too_large(outside):
    island = LAYOUTS["island"]
    wide = Layout.from_arrays(
        np.pad(island.storage, 40), np.pad(island.io, 40, constant_values=outside)
    )
    assert wide == island
    with pytest.raises(ValueError, match="storage cell at line 2, column 71 has no route"):
        Layout("\n".join("#" * 70 + line for line in ("###", ".#.", "##=")))


def test_the_named_layouts():
    areas = {name: one.storage.sum() for name, one in LAYOUTS.items()}
    assert list(areas.values()) == [81, 80, 81, 82, 96, 100, 90]
    walls = np.argwhere(~LAYOUTS["pillars"].storage[1:]) + np.array([1, 0])
    assert walls.tolist() == [[row, col] for row in (3, 6) for col in (2, 5, 8)]


@pytest.mark.parametrize("shape", [(5, 5), (14, 14), (7, 30), (65, 64)])
def test_random_layouts_fit_and_differ(shape):
    layouts = random_layouts(20, 3, *shape)
    assert all((np.array(one.shape) <= shape).all() for one in layouts)
    assert len(set(layouts)) >= 18
    assert random_layouts(5, 3, *shape) == layouts[:5] != random_layouts(5, 4, *shape)
