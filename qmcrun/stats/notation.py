"""Writing a value with its error in brackets."""

import math

# An error below this share of the value is rounding noise, and its digits mean nothing.
RESOLUTION = 1e-12


def format_with_error(value: float, error: float) -> str:
    """`20.1902(4)`: the error in units of the last digit, with two digits if it starts with 1.

    An error that is zero or rounding noise gives `3.0(0)`, and an unknown one `3.0(?)`.
    """
    value, error = float(value), abs(float(error))
    if not math.isfinite(value):
        return str(value)
    if not math.isfinite(error) or error <= RESOLUTION * abs(value):
        digits, e, power = repr(float(f"{value:.12g}") + 0.0).partition("e")
        return f"{digits}({0 if math.isfinite(error) else '?'}){e}{power}"

    leading, _, power = f"{error:.1e}".partition("e")
    last_place = int(power) - (leading[0] == "1")
    size = int(f"{max(abs(value), error):e}".partition("e")[2])
    exponent = size if size < -4 or (size > 5 and last_place > 0) else 0
    value, error = _shifted(value, -exponent), _shifted(error, -exponent)
    decimals = max(0, exponent - last_place)
    # An error of 1 or more keeps its decimal point: 12.3(1.5).
    in_last_digits = round(_shifted(error, decimals))
    bracket = f"{error:.{decimals}f}" if in_last_digits >= 10**decimals else in_last_digits
    return f"{value:z.{decimals}f}({bracket})" + (f"e{exponent:+03d}" if exponent else "")


def _shifted(number: float, places: int) -> float:
    """number · 10^places, where 10^places itself may overflow."""
    digits, _, power = f"{number:.17e}".partition("e")
    return float(f"{digits}e{int(power) + places}")
