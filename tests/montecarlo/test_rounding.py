"""Single precision steers the moves. How far does that shift an energy?

Far less than sampling could show, so it is worked out instead. Each move is accepted with a chance
that differs by δ from the exact one. A sweep then adds N·⟨δ·(E_L(y) − E_L(x))⟩ to the mean energy,
and that stays for about one autocorrelation time, which is under three sweeps.

A network is itself in single precision, which changes ln|ψ| by ε and the local energy by η. Against
the same weights in double precision, that shifts the energy by ⟨η⟩ + 2·cov(ε, E_L).
"""

from dataclasses import replace

import numpy as np
import pytest
from problems import atom, config, dot

from qmcrun.config.loading import load_config
from qmcrun.jobs.simulation import Simulation
from qmcrun.models.wavefunctions.trial import TrialFunction
from qmcrun.montecarlo.samplers.proposals import Draw
from qmcrun.montecarlo.vmc.engine import Engine
from qmcrun.parallel.team import Team
from qmcrun.simd import dot as product
from qmcrun.simd import double, floats, kernel, lane_array, log, single
from qmcrun.stats import estimate

SWEEPS_REMEMBERED = 3


@kernel
def moves(model, sampler, positions, stream, out):
    """Rows of `out`: the log odds as the sampler has them, the exact ones, and the gain in E_L."""
    wavefunction, proposal = model.wavefunction, sampler.proposal
    for k in range(out.shape[1]):
        wavefunction.refresh(positions)
        sampler.sweep(wavefunction, positions, stream)
        i = k % len(positions)
        x = y = positions[i]
        out[1, k] = out[2, k] = 0.0
        for side in (-1.0, 1.0):
            positions[i] = y
            out[1, k] += 2.0 * side * wavefunction.refresh(positions)
            out[2, k] += side * model.energies(positions)[0]
            old = wavefunction.current(positions, i)
            greens_function = proposal.greens_function(i, single(y), single(old.gradient))
            if side < 0.0:
                jump, _, travel = greens_function.draw(stream)
                y = x + jump
                new = wavefunction.propose(positions, i, y)
                back = proposal.greens_function(i, single(y), single(new.gradient))
                out[0, k] = double(
                    sampler.log_acceptance(
                        old, new, greens_function, back, Draw(jump, single(1.0), travel)
                    )
                )
            length = double(greens_function.length)
            noise = side * (x - y) / length - double(greens_function.drift)
            out[1, k] -= side * (0.5 * product(noise, noise) + len(x) * log(length))
        positions[i] = x


def ready_for_production(document):
    with Team(1) as team:
        run = Simulation(load_config(document).solved().monte_carlo, 1, team)
        for stage in run.stages[: run.stages.index(run.production)]:
            while not stage.done:
                stage.advance()
    return run


def shifts(system, word, samples):
    """The bias with its error; and the same had the odds been off by a part in a thousand."""
    run = ready_for_production(config(system, wavefunction=word, optimizer={"iterations": 10}))
    chain, engine, out = run.chain, run.production.engine, lane_array(3, samples)
    sampler = engine.sampler.build(chain.step, engine.system)
    moves(engine.model(0, chain.parameters), sampler, chain.positions[0], chain.streams[0], out)
    rough, exact, gains = floats(out).reshape(3, -1)
    for odds in (rough, 1.001 * rough):
        flux = (np.exp(np.minimum(odds, 0)) - np.exp(np.minimum(exact, 0))) * gains
        flux *= SWEEPS_REMEMBERED * engine.system.particles
        yield flux.mean(), flux.std() / len(flux) ** 0.5


@pytest.mark.parametrize(
    ("system", "word", "samples"),
    [
        (dot(6), "textbook", 100_000),
        pytest.param(dot(20), "textbook", 100_000, marks=pytest.mark.slow),
        pytest.param(dot(56), "textbook", 100_000, marks=pytest.mark.slow),
        pytest.param(dot(12), "flexible", 100_000, marks=pytest.mark.slow),
        pytest.param(atom("Ne"), "flexible", 200_000, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_rounding_shifts_no_energy_visibly(system, word, samples):
    (bias, error), (control, _) = shifts(system, word, samples)
    print(f"{bias:.1e} ± {error:.1e}, and with spoilt odds {control:.1e}")
    limit = 3e-6 if system.get("particles") == 56 else 1e-6  # there the estimate is noisier
    assert abs(bias) + 3 * error < limit < abs(control)


@kernel
def in_both_precisions(rough, exact, sampler, positions, stream, out):
    """Rows of `out`: ln|ψ| and E_L of the network that is sampled, then of its exact twin."""
    for k in range(out.shape[1]):
        rough.wavefunction.refresh(positions)
        sampler.sweep(rough.wavefunction, positions, stream)
        out[0, k] = rough.wavefunction.refresh(positions)
        out[1, k] = rough.energies(positions)[0]
        out[2, k] = exact.wavefunction.refresh(positions)
        out[3, k] = exact.energies(positions)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "system", [dot(2), dot(6), dot(12), dot(20), dot(6, 0.1), atom("Be")], ids=str
)
def test_a_network_in_single_precision_is_off_by_under_a_tenth_of_its_error_bar(system):
    run = ready_for_production(config(system, wavefunction="neural"))
    chain, engine, out = run.chain, run.production.engine, lane_array(4, 10_000)
    context = replace(engine.trial.context, has_single_precision_network=False)
    twin = Engine(
        TrialFunction(engine.trial.elements, context, 1, True), engine.sampler, engine.team
    )
    models = (each.model(0, chain.parameters) for each in (engine, twin))
    sampler = engine.sampler.build(chain.step, engine.system)
    in_both_precisions(*models, sampler, chain.positions[0], chain.streams[0], out)

    rough_log, rough, exact_log, exact = floats(out)  # each (samples, walkers)
    change = rough_log - exact_log
    terms = rough - exact + 2 * (change - change.mean()) * (exact - exact.mean())
    bias = estimate(terms.mean(axis=1))
    # The least that a default run can report: its cycles, at most a million, all independent.
    error_bar = exact.std() / 1000
    print(f"{bias.mean:.1e} ± {bias.error:.1e}, beside an error bar of {error_bar:.1e}")
    assert 0 < abs(bias.mean) + 3 * bias.error < 0.1 * error_bar
