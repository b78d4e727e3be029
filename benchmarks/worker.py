"""Run configs in whichever qmcrun is on the path: a JSON line in, and a JSON line out."""

import json
import sys
from contextlib import suppress
from importlib import import_module

import qmcrun

if __name__ == "__main__":
    # Brief timings stand for long runs. Older trees have no such threshold, nor need one.
    with suppress(ImportError):
        import_module("qmcrun.montecarlo.vmc.engine").LONG_RUN = 0
    for line in sys.stdin:
        config = json.loads(line)
        result = qmcrun.run(config, threads=1)
        if "dmc" in config:
            (found,), columns = result.summary["dmc"]["steps"], result.tables["dmc_1"]
            series = found["energy"] + columns["weight"] * (columns["energy"] - found["energy"])
        else:
            found, series = result.summary["vmc"], result.tables["energies"]["energy"]
        print(json.dumps(found | {"series": series.tolist()}), flush=True)
