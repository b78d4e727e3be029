"""The defaults and the checks that involve more than one table."""

import math
from collections.abc import Iterator
from dataclasses import replace

from qmcrun.common.seeds import Purpose, generator
from qmcrun.config.schema import MOST_FRAGMENTS, MonteCarlo
from qmcrun.config.sizes import size_problems, with_sizes
from qmcrun.config.tables import Problems, suggestion
from qmcrun.models.bases.base import Basis
from qmcrun.models.systems.few_body import MOST_FOR_TRIPLETS
from qmcrun.montecarlo.dmc.settings import Dmc
from qmcrun.montecarlo.levels.sizes import MOST_PARTICLES
from qmcrun.montecarlo.optimizers.base import IterativeOptimizer
from qmcrun.simd import WIDTH


def resolve(tables: MonteCarlo, problems: Problems) -> tuple[MonteCarlo, list[str]]:
    """Fill in the defaults, add what is wrong to `problems`, and list the warnings."""
    system, context = tables.system, tables.context
    _check_species(tables, problems)
    tables = replace(
        tables,
        wavefunction=[element.resolve(context) for element in tables.wavefunction],
        density=tables.density.resolve(system),
        dmc=_population(tables),
    )
    if tables.dmc and not tables.measures_scales:
        tables = replace(tables, dmc=tables.dmc.resolve(system, tables.sampler.moves_all))
    tables = replace(tables, basis=_basis(tables, problems))
    _check_wavefunction(tables, problems)
    problems.add("sampler", tables.sampler.problems(system, tables.wavefunction))
    if tables.dmc and tables.dmc.nuclear_moves and not system.defaults.nuclear_moves:
        problems.add("dmc.nuclear_moves", ["unused without nuclei. Remove this key."])
    if tables.levels and system.particles > MOST_PARTICLES:
        reason = f"their noise and cost allow up to {MOST_PARTICLES} particles."
        problems.add("levels", [f"{reason} Remove this key, or some particles."])
    for key, problem in tables.density.problems(system):
        problems.add(f"density.{key}", [problem])
    problems.raise_any()

    trial = tables.trial_function(seed=0)
    if isinstance(tables.optimizer, IterativeOptimizer):
        problems.add("optimizer", tables.optimizer.problems(len(trial.start)))
    sized = with_sizes(tables, len(trial.start))
    problems.add("sizes", size_problems(sized, len(trial.start)))
    if not trial.is_normalisable(trial.start):
        problems.add("wavefunction", [_normalisation_advice(tables)])
    problems.raise_any()
    return sized, list(_warnings(tables, sized))


def _population(tables: MonteCarlo) -> Dmc | None:
    """DMC's table with its number of walkers, which is lower where species make a step costly."""
    dmc, system = tables.dmc, tables.system
    if dmc and system.takes_species and "walkers" not in dmc.model_fields_set:
        divisor = 4 if tables.has_network else 2 if system.particles > MOST_FOR_TRIPLETS else 1
        return dmc.model_copy(update={"walkers": dmc.walkers // divisor})
    return dmc and dmc.in_whole_blocks()


def _check_species(tables: MonteCarlo, problems: Problems) -> None:
    """Raise at once for tables that do not suit whether there are species, and a trap."""
    system, found = tables.system, len(problems.found)
    presets = "Use one of the presets: --set wavefunction=flexible."
    for element in tables.wavefunction:
        if element.needs_species and not system.takes_species:
            reason = "it is for a custom system with species or masses, or with no trap."
            problems.add(f"wavefunction.{element.kind}", [f"{reason} Remove this table."])
        elif system.takes_species and not element.takes_species:
            reason = "it knows only one species of unit mass in a trap."
            problems.add(f"wavefunction.{element.kind}", [f"{reason} {presets}"])
    if system.takes_species and not {*system.default_elements()} <= {*tables.context.kinds}:
        problems.add("wavefunction", [_textbook_advice(tables)])
    if tables.sampler.long_moves and system.hamiltonian.is_free:
        problems.add("sampler.long_moves", ["with no trap there are no wells. Remove this key."])
    if tables.binding and not system.hamiltonian.is_free:
        problems.add("binding", ["it is for a custom system with no trap. Remove this table."])
    elif tables.binding and tables.binding.solve and math.isnan(system.hamiltonian.triple_limit):
        reason = "triple_potential still acts on two particles when the third is far away"
        problems.add("binding", [f"{reason}. Move that part to pair_potential."])
    elif tables.solves_fragments and not tables.has_few_fragments:
        problems.add("binding", [f"there are over {MOST_FRAGMENTS} fragments. Remove this table."])
    if len(problems.found) > found:
        problems.raise_any()


def _basis(tables: MonteCarlo, problems: Problems) -> Basis | None:
    system, basis = tables.system, tables.basis
    if "slater" not in tables.context.kinds:
        if basis:
            problems.add("basis", ["unused without a slater element. Remove this table."])
        elif system.momentum or system.seeks_state:
            problems.add(
                "wavefunction", [f"a state needs determinants. {_textbook_advice(tables)}"]
            )
    elif basis and system.groups.fermions:
        wanted = f'Use "{system.default_basis()}".'
        needs_momentum = system.is_parabolic_disc and (
            system.seeks_state or system.momentum is not None
        )
        if system.kind not in basis.systems:
            problems.add("basis.kind", [f"it does not suit this system. {wanted}"])
        elif system.hamiltonian.cyclotron and not basis.takes_field:
            problems.add("basis.kind", [f"its orbitals know nothing of the field. {wanted}"])
        elif needs_momentum and basis.angular_momentum(system) is None:
            problems.add("basis.kind", [f"its determinants have no definite L. {wanted}"])
        else:
            basis = basis.resolve(system)
            problems.add("basis", basis.problems(system))
    return basis


def _check_wavefunction(tables: MonteCarlo, problems: Problems) -> None:
    system, context = tables.system, tables.context
    for element in tables.wavefunction:
        where = f"wavefunction.{element.kind}"
        if context.kinds.count(element.kind) > 1:
            problems.add(where, ["it is listed more than once. Keep one."])
        own = list(element.problems(context))
        problems.add(where, own)
        if element.fixed and not own:
            names = element.parameters(context, generator(0, Purpose.PARAMETERS))
            for name in (name for name in element.fixed if name not in names):
                advice = suggestion(name, names) if names else "It has none; remove this key."
                problems.add(f"{where}.fixed", [f"{name!r} is not one of its parameters. {advice}"])
    if system.groups.has_nodes and not any(e.is_antisymmetric for e in tables.wavefunction):
        message = "electrons of the same spin need an antisymmetric wave function."
        problems.add("wavefunction", [f"{message} {_textbook_advice(tables)}"])
    elements, trap = tables.wavefunction, system.hamiltonian.typed_trap
    if system.hamiltonian.core_radius and not any(
        element.vanishes_in_cores for element in elements
    ):
        message = "it must vanish inside the hard cores, or the energy is infinite."
        problems.add("wavefunction", [f"{message} {_textbook_advice(tables)}"])
    elif system.hamiltonian.has_singular_pairs and "solved_jastrow" not in context.kinds:
        message = "no fixed form can follow this interaction at contact."
        problems.add("wavefunction", [f"{message} {_textbook_advice(tables)}"])
    if not any(element.vanishes_at_walls for element in elements):
        if trap and len(trap.singularities.walls):
            message = "it must vanish at the wall, or the energy is infinite."
            problems.add("wavefunction", [f"{message} {_textbook_advice(tables)}"])
        elif tables.basis and tables.basis.needs_solved_envelope and trap:
            problems.add("wavefunction", ['basis.kind = "splines" needs solved_envelope. Add it.'])


def _textbook_advice(tables: MonteCarlo) -> str:
    missing = [
        kind for kind in tables.system.default_elements() if kind not in tables.context.kinds
    ]
    return (
        f"Listed elements replace the default ones: add a table for each of {', '.join(missing)}."
    )


def _normalisation_advice(tables: MonteCarlo) -> str:
    kinds = tables.context.kinds
    if tables.system.default_elements()[0] in kinds or "partly_rbm" in kinds:
        return (
            "it cannot be normalised: its pair or quadratic terms outgrow its decay. Weaken them."
        )
    return f"it cannot be normalised: nothing in it decays far away. {_textbook_advice(tables)}"


def _warnings(given: MonteCarlo, sized: MonteCarlo) -> Iterator[str]:
    if sized.basis:
        yield from sized.basis.warnings(sized.system)
    for element in sized.wavefunction:
        yield from element.warnings(sized.context)
    if sized.has_network:
        yield from _network_warnings(sized)
    if sized.dmc and (sized.levels or 0) > 1:
        yield "DMC projects out the lowest level only. The list of levels and their gaps are VMC's."
    if given.sampler.walkers not in (None, sized.sampler.walkers):
        yield f"sampler.walkers is rounded up to {sized.sampler.walkers}, a multiple of {WIDTH}."


def _network_warnings(tables: MonteCarlo) -> Iterator[str]:
    """Warn of a sampler or optimiser that does not suit the network, as after a preset."""
    sampler, optimizer = tables.sampler, tables.optimizer
    if not sampler.moves_all and tables.system.particles > 2:
        yield (
            f"{sampler.kind} sampling computes the whole network for each particle's move. "
            'sampler.kind = "langevin" is much faster.'
        )
    remedy = "Remove the [optimizer] table, or --set optimizer={}."
    if isinstance(optimizer, IterativeOptimizer) and optimizer.iterations:
        if not optimizer.trains:
            yield f"{optimizer.kind} trains a network far more slowly than spring. {remedy}"
    elif any(element.is_untrained for element in tables.wavefunction):
        yield f"the network has no weights and is not trained, so it can only do harm. {remedy}"
