"""Numba types for lanes, and the LLVM vectors that hold them."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.typeconv import Conversion
from numba.extending import lower_cast, models, register_model

from qmcrun.simd.arrays import BITS, COMPLEX, DOUBLE, SINGLE, WIDTH

INDEX = ir.IntType(32)
MASK = "mask"
# What one lane holds, to LLVM and to Numba.
ELEMENTS = {
    DOUBLE: (ir.DoubleType(), types.float64),
    SINGLE: (ir.FloatType(), types.float32),
    COMPLEX: (ir.DoubleType(), types.float64),
    BITS: (ir.IntType(64), types.uint64),
    MASK: (ir.IntType(1), types.boolean),
}


class SimdType(types.Type):
    """A value per walker. `dimensions` is 0 except for points in space and complex numbers.

    A constant is one block wide, and repeats itself where it meets something wider.
    """

    def __init__(self, element: str, dimensions: int = 0, width: int = WIDTH) -> None:
        self.element, self.dimensions, self.width = element, dimensions, width
        super().__init__(f"{element}{dimensions or ''}x{width}")

    def holding(self, element: str) -> "SimdType":
        return SimdType(element, self.dimensions, self.width)

    def across(self, width: int) -> "SimdType":
        return SimdType(self.element, self.dimensions, width)

    @property
    def component(self) -> "SimdType":
        return SimdType(DOUBLE if self.element == COMPLEX else self.element, 0, self.width)

    @property
    def register(self) -> Any:
        return ir.VectorType(ELEMENTS[self.element][0], self.width)

    def unify(self, context: Any, other: Any) -> Any:
        if isinstance(other, types.Number):  # so that a sum over lanes may start as `total = 0.0`
            is_real = self.element in (DOUBLE, SINGLE) and not self.dimensions
            return self if is_real or self.element == COMPLEX else None
        if not isinstance(other, SimdType):
            return None
        alike = [self, self.component] if self.element == COMPLEX else [self]
        return self.across(width_of(self, other)) if other.across(self.width) in alike else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self.unify(context, other) == self else None


def width_of(*kinds: Any) -> int:
    return max(getattr(kind, "width", WIDTH) for kind in kinds)


def common_type(*kinds: Any) -> Any:
    """The type to which all of `kinds` broadcast. Plain numbers take the lanes' precision."""
    if not all(isinstance(kind, SimdType | types.Number) for kind in kinds):
        return None
    simd = [kind for kind in kinds if isinstance(kind, SimdType)]
    largest = max(simd, key=lambda kind: kind.dimensions, default=SimdType(DOUBLE))
    if largest.element == SINGLE and any(kind.element != SINGLE for kind in simd):
        largest = largest.holding(DOUBLE)
    return largest.across(width_of(*kinds))


@register_model(SimdType)
class SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: SimdType) -> None:
        storage = ir.ArrayType(kind.register, kind.dimensions) if kind.dimensions else kind.register
        super().__init__(manager, kind, storage)


def shuffle(builder: Any, order: Iterable[int], first: Any, second: Any = None) -> Any:
    """The lanes with these indices, which run on from one register into the other."""
    indices = list(order)
    picks = ir.Constant(ir.VectorType(INDEX, len(indices)), indices)
    return builder.shuffle_vector(first, second or first, picks)


def _component(builder: Any, vector: Any, axis: int) -> Any:
    """The very instruction that made it, if that is at hand, so that a product can be fused."""
    while getattr(vector, "opname", None) == "insertvalue":
        if list(vector.indices) == [axis]:
            return vector.value
        vector = vector.aggregate
    return builder.extract_value(vector, axis)


def registers(context: Any, builder: Any, value: Any, source: Any, target: SimdType) -> list[Any]:
    """`value` broadcast to the type `target`, as one register per component."""
    if not isinstance(source, SimdType):
        scalar = context.cast(builder, value, source, ELEMENTS[target.element][1])
        lone = builder.insert_element(ir.Constant(target.register, ir.Undefined), scalar, INDEX(0))
        parts = [shuffle(builder, [0] * target.width, lone)]
    else:
        parts = [_component(builder, value, axis) for axis in range(source.dimensions)] or [value]
        if source.width < target.width:
            parts = [
                shuffle(builder, (k % source.width for k in range(target.width)), p) for p in parts
            ]
        if (source.element == SINGLE) != (target.element == SINGLE):
            convert = builder.fptrunc if target.element == SINGLE else builder.fpext
            parts = [convert(part, target.register) for part in parts]
    if getattr(source, "dimensions", 0):
        return parts
    (value,) = parts
    if target.element == COMPLEX:
        return [value, ir.Constant(target.register, None)]
    return [value] * max(target.dimensions, 1)


def assemble(builder: Any, components: list[Any], target: SimdType) -> Any:
    """The inverse of `registers`."""
    if not target.dimensions:
        return components[0]
    result = ir.Constant(ir.ArrayType(target.register, target.dimensions), ir.Undefined)
    for axis, component in enumerate(components):
        result = builder.insert_value(result, component, axis)
    return result


@lower_cast(SimdType, SimdType)
@lower_cast(types.Number, SimdType)
def _broadcast(context: Any, builder: Any, source: Any, target: SimdType, value: Any) -> Any:
    return assemble(builder, registers(context, builder, value, source, target), target)
