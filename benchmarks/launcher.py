"""Run a command, and print its time, peak memory, status and output as JSON.

A child's peak memory starts at that of its parent, so the parent must be a small process.
"""

import json
import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    started = time.perf_counter()
    child = subprocess.run(sys.argv[1:], capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - started
    unit = 1 if sys.platform == "darwin" else 1024
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6
    json.dump([seconds, megabytes, child.returncode, child.stdout, child.stderr], sys.stdout)
