"""Advice on cores that a run leaves idle. It depends on the machine, so no file holds it."""

import math

import numpy as np

from qmcrun.config.schema import MonteCarlo
from qmcrun.parallel.cluster import Cluster
from qmcrun.simd import WIDTH

BUSY_ENOUGH = 0.75  # the share of the cores' time above which there is little to gain


def idle_core_advice(config: MonteCarlo, cluster: Cluster, threads: int | None) -> list[str]:
    """Every rank must call this. `threads` is what the user asked for, if anything."""
    own = cluster.default_threads()
    total = np.array([min(own, threads or own)])
    cluster.add_up(total)
    cores, unused = int(total[0]), cluster.cores_lost_to_binding()

    populations = {"sampler.walkers": config.sampler.walkers or 0}
    if config.dmc:
        populations["dmc.walkers"] = config.dmc.walkers
    advice = []
    for key, walkers in populations.items():
        blocks = walkers // WIDTH
        busy = blocks / math.ceil(blocks / cores)  # a step lasts as long as the largest share
        if busy <= BUSY_ENOUGH * cores:
            advice.append(
                f"{key} = {walkers} keeps only {busy:.3g} of {cores} cores busy, as each takes "
                f"{WIDTH} walkers at a time. In a new run, make it a multiple of {WIDTH * cores}."
            )
    could_use_more = max(populations.values()) // WIDTH > cores and (not threads or threads > own)
    if unused and could_use_more:
        advice.append(
            f"the launcher's binding leaves {unused} core{'s' * (unused > 1)} of this node idle. "
            f"Give it {cluster.launch.unbinding}, or start more ranks."
        )
    return advice
