"""Where the paths through a compiled function meet, and each variable must have one type."""

import functools
from typing import Any

from llvmlite import ir

from qmcrun.simd.emitting import Builder
from qmcrun.simd.values import Value, converted, unified

# None stands for a variable whose paths gave it types that do not fit. Only reading it is an error.
Variables = dict[str, Value | None]


class Junction:
    """Paths wait here unfinished, since each may yet have to convert its values."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self.paths: list[tuple[Any, Variables]] = []

    def arrive(self, variables: Variables) -> None:
        """End the path that the builder is on."""
        self.paths.append((self.builder.block, dict(variables)))

    def _kind_of(self, name: str) -> Any:
        """The type that suits every path which set the variable, or None."""
        values = [variables[name] for _, variables in self.paths if name in variables]
        return functools.reduce(unified, (value and value.kind for value in values))

    def _parts_on_each_path(self, name: str, kind: Any) -> list[Any]:
        found = []
        for block, variables in self.paths:
            self.builder.position_at_end(block)
            if value := variables.get(name):
                found.append(converted(self.builder, value, kind).parts)
            else:  # Python would raise if this path read it, so any value will do
                found.append([ir.Constant(register, ir.Undefined) for register in kind.layout])
        return found

    def join(self) -> Variables | None:
        """Go on from here, with these variables. None if no path has arrived."""
        if not self.paths:
            return None
        builder, target = self.builder, self.builder.append_basic_block()
        joined: Variables = {}
        for name in {name: None for _, variables in self.paths for name in variables}:
            first, *others = (variables.get(name) for _, variables in self.paths)
            if all(other is first for other in others):
                joined[name] = first
            elif kind := self._kind_of(name):
                choices = zip(*self._parts_on_each_path(name, kind), strict=True)
                builder.position_at_end(target)
                joined[name] = Value(kind, [self._chosen(each) for each in choices])
            else:
                joined[name] = None
        for block, _ in self.paths:
            builder.position_at_end(block)
            builder.branch(target)
        builder.position_at_end(target)
        return joined

    def _chosen(self, choices: tuple[Any, ...]) -> Any:
        if all(choice is choices[0] for choice in choices):
            return choices[0]
        phi = self.builder.phi(choices[0].type)
        for choice, (block, _) in zip(choices, self.paths, strict=True):
            phi.add_incoming(choice, block)
        return phi
