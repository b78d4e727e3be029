"""Basis-set methods: Hartree-Fock, configuration interaction and coupled cluster.

Import the module you need; this one loads nothing, so that validating a config stays quick.
"""

__all__: list[str] = []
