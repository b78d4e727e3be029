"""Every `kind` that a config can name. A new one needs its class listed here, and nothing else."""

from typing import TypeVar

from qmcrun.bases.double_well import DoubleWellBasis
from qmcrun.bases.hartree_fock import HartreeFockBasis
from qmcrun.bases.hermite import HermiteBasis
from qmcrun.bases.hydrogen import HydrogenBasis
from qmcrun.config.base import Settings
from qmcrun.optimizers.adam import Adam
from qmcrun.optimizers.base import NoOptimizer
from qmcrun.optimizers.descent import GradientDescent, StochasticGradientDescent
from qmcrun.optimizers.line_search import Bfgs, ConjugateGradient
from qmcrun.optimizers.newton import Newton
from qmcrun.optimizers.sr import StochasticReconfiguration
from qmcrun.samplers.gibbs import Gibbs
from qmcrun.samplers.importance import Importance
from qmcrun.samplers.metropolis import Metropolis
from qmcrun.systems.atom import Atom
from qmcrun.systems.bosons import Bosons
from qmcrun.systems.dot import Dot
from qmcrun.systems.double_dot import DoubleDot
from qmcrun.wavefunctions.deep_rbm import DeepRbm
from qmcrun.wavefunctions.flexible.settings import FlexibleJastrow
from qmcrun.wavefunctions.gaussian import EllipticalGaussian, Gaussian
from qmcrun.wavefunctions.hard_core import HardCore
from qmcrun.wavefunctions.pade_jastrow import PadeJastrow
from qmcrun.wavefunctions.partly_rbm import PartlyRbm
from qmcrun.wavefunctions.rbm import Rbm
from qmcrun.wavefunctions.simple_jastrow import SimpleJastrow
from qmcrun.wavefunctions.slater import Slater

Table = TypeVar("Table", bound=Settings)


def by_kind(*classes: type[Table]) -> dict[str, type[Table]]:
    return {cls.model_fields["kind"].default: cls for cls in classes}


SYSTEMS = by_kind(Dot, DoubleDot, Bosons, Atom)
BASES = by_kind(HermiteBasis, HydrogenBasis, DoubleWellBasis, HartreeFockBasis)
ELEMENTS = by_kind(
    Gaussian,
    EllipticalGaussian,
    Slater,
    PadeJastrow,
    SimpleJastrow,
    HardCore,
    FlexibleJastrow,
    Rbm,
    PartlyRbm,
    DeepRbm,
)
SAMPLERS = by_kind(Importance, Metropolis, Gibbs)
OPTIMIZERS = by_kind(
    StochasticReconfiguration,
    NoOptimizer,
    GradientDescent,
    StochasticGradientDescent,
    Adam,
    Bfgs,
    ConjugateGradient,
    Newton,
)
