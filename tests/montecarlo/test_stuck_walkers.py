"""A walker that no move of all particles can free must not stay in the run."""

import numpy as np
import pytest
from problems import config, dot

from qmcrun.config.loading import load_config
from qmcrun.jobs.simulation import Simulation
from qmcrun.montecarlo.vmc.engine import Engine
from qmcrun.montecarlo.vmc.walkers import configurations
from qmcrun.parallel.team import Team
from qmcrun.simd import floats


@pytest.mark.parametrize("key", ["warm_up", "optimization"])
def test_a_stuck_walker_is_replaced(monkeypatch, key):
    monkeypatch.setattr(Engine, "cycles_per_call", lambda *_: 3)  # as for the largest systems
    document = config(dot(6), wavefunction="neural", optimizer={"iterations": 45})
    with Team(1) as team:
        run = Simulation(load_config(document).solved().monte_carlo, 1, team)
        for stage in run.stages:
            if stage.key == key:
                break
            while not stage.done:
                stage.advance()
        trap, honest = configurations(run.chain.positions)[0].copy(), Engine.walk

        def is_trapped():
            return np.array_equal(configurations(run.chain.positions)[0], trap)

        def walk(engine, chain, *arguments):
            stays = is_trapped()
            result = honest(engine, chain, *arguments)
            if stays:
                floats(chain.positions)[0, :, :, 0] = trap
            return result

        monkeypatch.setattr(Engine, "walk", walk)
        run.production.engine.walk(run.chain, 20)
        assert is_trapped()
        while not stage.done:
            stage.advance()
    assert not is_trapped()
    assert len(np.unique(configurations(run.chain.positions), axis=0)) == 256
