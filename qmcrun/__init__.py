"""Quantum Monte Carlo for quantum dots, trapped bosons and atoms.

The names in `__all__` are the public interface. Submodules may change between releases.
"""

from qmcrun.api import Result, resume, run
from qmcrun.errors import CalculationError, InputError, Interrupted, QmcrunError

__all__ = [
    "CalculationError",
    "InputError",
    "Interrupted",
    "QmcrunError",
    "Result",
    "__version__",
    "resume",
    "run",
]

__version__ = "0.1.0"
