"""A short run through every stage, and ways to disturb it and to compare its results."""

import subprocess
import sys
import tomllib
from pathlib import Path

from seeds import SHIFT

from qmcrun.common.progress import Progress

# Sampling takes several steps, and neither population divides evenly among three ranks.
SEED = 11 + SHIFT
CONFIG = f"""
seed = {SEED}
[system]
kind = "dot"
particles = 6
[sampler]
walkers = 32
[optimizer]
iterations = 8
[cycles]
equilibration = 100
optimization = 2000
production = 320_000
[density]
bins = 20
pair = true
map = true
[dmc]
time_steps = [0.04, 0.02]
walkers = 56
equilibration = 3
duration = 40
"""
EVERY_STEP = ("--checkpoint-every", "0.000001")


def tripped(place, count, action, rank=0):
    """The command that stands for `qmcrun` with a mishap; see tripwire.py."""
    return [sys.executable, Path(__file__).with_name("tripwire.py"), place, count, action, rank]


def execute(*command, status=0, **options):
    done = subprocess.run(
        [*map(str, command), "--no-plots"], capture_output=True, text=True, timeout=300, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert status is None or done.returncode == status, done.stderr
    return done


def untimed(value):
    if isinstance(value, dict):
        return {key: untimed(item) for key, item in value.items() if key != "seconds"}
    return list(map(untimed, value)) if isinstance(value, list) else repr(value)


def numbers(directory):
    """Everything that a run found, to the last bit."""
    found = {path.name: path.read_text() for path in directory.glob("*.dat")}
    found["optimized.toml"] = (directory / "optimized.toml").read_text()
    return found | untimed(tomllib.loads((directory / "summary.toml").read_text()))


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


class Trigger(Progress):
    """Calls `action` after the first step of the task whose title starts so."""

    def __init__(self, title, action):
        self.title, self.action, self.armed = title, action, False

    def start(self, task, total=None):
        self.armed = task.startswith(self.title)

    def update(self, completed, status=""):
        if self.armed:
            self.armed = False
            self.action()
