"""Numba types for lanes, and the LLVM vectors that hold them."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.typeconv import Conversion
from numba.extending import lower_cast, models, register_model

from qmcrun.simd.arrays import WIDTH

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
WORDS = ir.VectorType(ir.IntType(64), WIDTH)
TRUTHS = ir.VectorType(ir.IntType(1), WIDTH)
INDEX = ir.IntType(32)


class SimdType(types.Type):
    """A value per walker. `dimensions` is 0 except for points in space and complex numbers."""

    def __init__(self, name: str, dimensions: int = 0, is_single: bool = False) -> None:
        self.dimensions, self.is_single = dimensions, is_single
        super().__init__(name)

    def unify(self, context: Any, other: Any) -> Any:
        # So that a sum over lanes may start as `total = 0.0`.
        narrower = isinstance(other, types.Number) or (self, other) == (complexes, lanes)
        return self if self in (lanes, singles, complexes) and narrower else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self.unify(context, other) else None


lanes, bits, mask = SimdType("lanes"), SimdType("bits"), SimdType("mask")
singles, complexes = SimdType("singles", is_single=True), SimdType("complex", 2)


def vector(dimensions: int, is_single: bool = False) -> SimdType:
    return SimdType(f"{'single_' * is_single}vector{dimensions}", dimensions, is_single)


def reals(dimensions: int, is_single: bool) -> SimdType:
    """A vector, or without dimensions a number."""
    return vector(dimensions, is_single) if dimensions else singles if is_single else lanes


def register_of(kind: SimdType) -> Any:
    return {bits: WORDS, mask: TRUTHS}.get(kind, FLOATS if kind.is_single else DOUBLES)


@register_model(SimdType)
class SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: SimdType) -> None:
        register = register_of(kind)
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
        real = types.float32 if target.is_single else types.float64
        scalar = {bits: types.uint64, mask: types.boolean}.get(target, real)
        parts = [splat(builder, context.cast(builder, value, source, scalar))]
    else:
        parts = [builder.extract_value(value, axis) for axis in range(source.dimensions)] or [value]
        if source.is_single != target.is_single:
            convert = builder.fptrunc if target.is_single else builder.fpext
            parts = [convert(part, register_of(target)) for part in parts]
    if getattr(source, "dimensions", 0):
        return parts
    (value,) = parts
    if target == complexes:
        return [value, ir.Constant(DOUBLES, None)]
    return [value] * max(target.dimensions, 1)


def assemble(builder: Any, components: list[Any], target: SimdType) -> Any:
    """The inverse of `registers`."""
    if not target.dimensions:
        return components[0]
    result = ir.Constant(ir.ArrayType(register_of(target), target.dimensions), ir.Undefined)
    for axis, component in enumerate(components):
        result = builder.insert_value(result, component, axis)
    return result


@lower_cast(SimdType, SimdType)
@lower_cast(types.Number, SimdType)
def _broadcast(context: Any, builder: Any, source: Any, target: SimdType, value: Any) -> Any:
    return assemble(builder, registers(context, builder, value, source, target), target)
