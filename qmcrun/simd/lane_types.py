"""Numba types for lanes, and the LLVM vectors that hold them."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.typeconv import Conversion
from numba.extending import lower_cast, models, register_model

from qmcrun.simd.arrays import WIDTH

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
WORDS = ir.VectorType(ir.IntType(64), WIDTH)
TRUTHS = ir.VectorType(ir.IntType(1), WIDTH)
INDEX = ir.IntType(32)


class SimdType(types.Type):
    """A value per walker. `dimensions` is 0 except for points in space and complex numbers."""

    def __init__(self, name: str, dimensions: int = 0) -> None:
        self.dimensions = dimensions
        super().__init__(name)

    def unify(self, context: Any, other: Any) -> Any:
        # So that a sum over lanes may start as `total = 0.0`.
        narrower = isinstance(other, types.Number) or (self, other) == (complexes, lanes)
        return self if self in (lanes, complexes) and narrower else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self.unify(context, other) else None


lanes, bits, mask = SimdType("lanes"), SimdType("bits"), SimdType("mask")
complexes = SimdType("complex", 2)


def vector(dimensions: int) -> SimdType:
    return SimdType(f"vector{dimensions}", dimensions)


@register_model(SimdType)
class SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: SimdType) -> None:
        register = {bits: WORDS, mask: TRUTHS}.get(kind, DOUBLES)
        storage = ir.ArrayType(register, kind.dimensions) if kind.dimensions else register
        super().__init__(manager, kind, storage)


def splat(builder: Any, scalar: Any) -> Any:
    """The same scalar in every lane."""
    undefined = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(undefined, scalar, INDEX(0))
    return builder.shuffle_vector(first, undefined, ir.Constant(ir.VectorType(INDEX, WIDTH), None))


def registers(context: Any, builder: Any, value: Any, source: Any, target: SimdType) -> list[Any]:
    """`value` broadcast to the type `target`, as one register per component."""
    if not isinstance(source, SimdType):
        scalar = {bits: types.uint64, mask: types.boolean}.get(target, types.float64)
        value = splat(builder, context.cast(builder, value, source, scalar))
    elif source.dimensions:
        return [builder.extract_value(value, axis) for axis in range(source.dimensions)]
    if target == complexes:
        return [value, ir.Constant(DOUBLES, None)]
    return [value] * max(target.dimensions, 1)


def assemble(builder: Any, components: list[Any], target: SimdType) -> Any:
    """The inverse of `registers`."""
    if not target.dimensions:
        return components[0]
    result = ir.Constant(ir.ArrayType(DOUBLES, target.dimensions), ir.Undefined)
    for axis, component in enumerate(components):
        result = builder.insert_value(result, component, axis)
    return result


@lower_cast(SimdType, SimdType)
@lower_cast(types.Number, SimdType)
def _broadcast(context: Any, builder: Any, source: Any, target: SimdType, value: Any) -> Any:
    return assemble(builder, registers(context, builder, value, source, target), target)
