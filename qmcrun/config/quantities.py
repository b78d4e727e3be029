"""The unit that the values of a varied key share."""

from collections.abc import Mapping
from typing import Any

from qmcrun.common.errors import InputError
from qmcrun.config.keys import quantity_of
from qmcrun.config.overrides import parse_value
from qmcrun.models.systems.with_unit import NUMBER_AND_UNIT, divided, unit_name

Units = Mapping[str, str]  # of those varied keys that have one


def number_and_unit(value: Any) -> tuple[Any, str]:
    """`2 T` in its two parts. Any other value comes back whole, with no unit."""
    match = isinstance(value, str) and NUMBER_AND_UNIT.fullmatch(value)
    return (parse_value(match[1]), match[2]) if match and match[2] else (value, "")


def without_unit(key: str, values: list[Any], where: str) -> tuple[list[Any], str]:
    """The bare values, and the usual name of the unit that all have, or the last alone."""
    if not (values and (quantity := quantity_of(key))):
        return values, ""  # 2a may be the name of a file
    values = [divided(value) for value in values]
    numbers, typed = zip(*map(number_and_unit, values), strict=True)
    try:
        units = list(dict.fromkeys(unit_name(quantity, unit) for unit in typed if unit))
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    if not units:
        return values, ""
    if len(units) > 1:
        raise InputError(f"{where}: it mixes {' and '.join(units)}. Use one unit.")
    for number, unit in zip(numbers, typed, strict=True):
        if type(number) not in (int, float):
            raise InputError(f"{where}: {str(number)[:40]} is not a number of {units[0]}.")
        if not unit and any(typed[:-1]):
            raise InputError(
                f"{where}: {number} has no unit. Write {units[0]} after every value, or after "
                "the last alone."
            )
    return list(numbers), units[0]
