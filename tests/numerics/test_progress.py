import threading
import time

import pytest

from isostable.numerics import progress
from isostable.numerics.progress import progress_bar, showing, working


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setattr(progress, "_can_redraw", lambda: True)


@pytest.fixture
def impatient(monkeypatch, terminal):
    monkeypatch.setattr(progress, "PATIENCE", 0.05)
    monkeypatch.setattr(progress, "TICK", 0.02)


def test_long_work_shows_a_clock_though_it_never_reports_a_step(impatient, capsys):
    @working("Thinking")
    def think():
        for _ in range(1000):
            time.sleep(0.02)
            if "Thinking: 00:" in capsys.readouterr().err:
                return True

    assert think() and think()


def test_quick_work_prints_nothing_and_leaves_no_thread(terminal, monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 1e6)
    with working("Thinking"), progress_bar("Steps", 2) as bar:
        bar.update()
    assert capsys.readouterr() == ("", "")
    assert not [thread for thread in threading.enumerate() if "tick" in thread.name]


def test_nothing_shows_when_it_is_not_wanted(impatient, capsys):
    with showing(False), showing(None), working("Thinking"), progress_bar("Steps", 2) as bar:
        time.sleep(0.3)
        bar.update()
    assert capsys.readouterr() == ("", "")


def test_only_the_outer_bar_appears_at_once(terminal, monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 1e6)
    with showing(True), progress_bar("Outer", 2), progress_bar("Inner", 2):
        pass
    out, error = capsys.readouterr()
    assert not out and "Outer" in error and "Inner" not in error


def test_the_environment_can_turn_every_bar_off(monkeypatch):
    monkeypatch.setenv("TQDM_DISABLE", "1")
    with showing(True), progress_bar("Steps", 2) as bar:
        assert bar.disable


@pytest.mark.parametrize(("wanted", "lines"), [(None, 0), (True, 1)])
def test_a_log_is_not_flooded(wanted, lines, monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    with showing(wanted), progress_bar("Steps", 500, mininterval=0) as bar:
        for _ in range(500):
            bar.update()
    error = capsys.readouterr().err
    assert error.count("Steps") == error.count("\n") == lines and "\r" not in error


def test_a_log_hears_of_long_work(monkeypatch, capsys):
    monkeypatch.setattr(progress, "LOG_INTERVAL", 0.01)
    with progress_bar("Steps", 3, mininterval=0) as bar:
        for _ in range(3):
            time.sleep(0.02)
            bar.update()
    assert "3/3" in capsys.readouterr().err.splitlines()[-1]
