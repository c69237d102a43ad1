import sys

import pytest

from models.core.runtime import progress
from models.core.runtime.progress import Progress


def test_a_log_gets_a_line_now_and_then_with_the_time_left(monkeypatch, capsys):
    clock = iter([0.0, 10.0, 40.0, 50.0])
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    with Progress("Draws", 100, done=20) as own:
        for done in (25, 40, 45):
            own.reach(done)
    assert capsys.readouterr().err == "  Draws: 40 of 100, 02:00 left\n"


@pytest.mark.parametrize("shown", [True, False])
def test_a_notebook_gets_a_bar_unless_it_asks_for_none(monkeypatch, capsys, shown):
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    monkeypatch.setattr(progress, "_BEFORE_A_BAR", 0)
    with Progress("Folds", 5, shown):
        pass
    assert ("\rFolds:   0%|" in capsys.readouterr().err) == shown
