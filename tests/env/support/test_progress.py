"""Progress is a bar on a terminal, and a few plain lines in a log."""

import sys
import time
import types

import pytest

from rstormr_env._support import progress


@pytest.mark.parametrize(("shown", "count"), [(True, 60), (False, 0)])
def test_an_hour_in_a_log(monkeypatch, capsys, shown, count):
    monkeypatch.setattr(
        progress, "time", types.SimpleNamespace(monotonic=iter(range(4000)).__next__)
    )
    with progress.ProgressReport("training", 3600, shown=shown) as report:
        for _ in range(3600):
            report.advance(status="cost 9")
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == count
    assert lines[30:31] == ["training 50%, 30:10 so far, 29:50 to go, cost 9"] * shown


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.ProgressReport("training", 2) as report:
        time.sleep(1.05)  # a short job shows nothing
        report.advance()
    assert "\rtraining  50%|" in capsys.readouterr().err
