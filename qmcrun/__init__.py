"""Quantum Monte Carlo for quantum dots, trapped bosons and atoms.

The public interface is the names in `__all__`, and the few others that docs/python.md lists.
"""

from qmcrun.api import Result, resume, run
from qmcrun.common.errors import CalculationError, InputError, Interrupted, QmcrunError
from qmcrun.common.version import __version__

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
