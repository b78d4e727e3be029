"""Formulas that users type, evaluated with NumPy or on lanes and never executed as Python."""

from qmcrun.formulas.formula import Formula
from qmcrun.formulas.interpreter import Program
from qmcrun.formulas.parser import check_constant_name, parse

__all__ = ["Formula", "Program", "check_constant_name", "parse"]
