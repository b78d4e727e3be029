import subprocess
import sys

import pytest
from hypothesis import core, settings
from seeds import SHIFT, shift_numpy

settings.register_profile("seeded", derandomize=not SHIFT, deadline=None, database=None)
settings.load_profile("seeded")
if SHIFT:
    shift_numpy()
    core.global_force_seed = SHIFT


@pytest.fixture
def qmcrun(tmp_path):
    """Run the command line in a scratch folder, as a user would, and check its exit status."""

    def call(*arguments, status=0, **options):
        done = subprocess.run(
            [sys.executable, "-m", "qmcrun", *map(str, arguments)],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=600,
            **options,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return call
