"""Small numerical kernels that several stages share."""

import math

from ppgd.dsp.kernels.state import kernel

TINY = 1e-100  # keeps a ratio defined on a flat line, in any units


@kernel
def clamp(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@kernel
def log_ratio(a: float, b: float) -> float:
    return math.log((a + TINY) / (b + TINY))


@kernel
def vertex(before: float, at: float, after: float) -> float:
    """Where the parabola through three evenly spaced values peaks, in steps from the middle one."""
    curve = before - 2 * at + after
    return clamp(0.5 * (before - after) / curve, -0.5, 0.5) if curve < 0 else 0.0


@kernel
def median(values: list[float], count: int) -> float:
    """The median of the first `count` values, which are left sorted."""
    for i in range(1, count):  # an insertion sort with no branch to mispredict
        value = values[i]
        for j in range(i):
            other = values[j]
            values[j] = other if other < value else value
            value = value if other < value else other
        values[i] = value
    return 0.5 * (values[(count - 1) // 2] + values[count // 2]) if count else 0.0


@kernel
def rounded(value: float, steps_per_unit: float) -> float:
    return math.floor(value * steps_per_unit + 0.5) / steps_per_unit if value == value else value
