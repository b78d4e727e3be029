"""Progress in a log file."""

import threading

from qmcrun.cli import terminal


def test_a_task_that_says_nothing_is_still_reported(monkeypatch):
    lines, reminded = [], threading.Event()

    def note(line):
        lines.append(line)
        if len(lines) == 3:
            reminded.set()

    monkeypatch.setattr(terminal, "note", note)
    monkeypatch.setattr(terminal, "FIRST_PAUSE", 0.01)
    progress = terminal.PlainProgress()
    progress.start("Hartree-Fock")
    assert reminded.wait(60)
    progress.finish_task()
    assert lines[0] == "Hartree-Fock ..." and lines[2].startswith("Hartree-Fock (")
