"""The fractional-order band-pass differentiator of Ferdi and Abdelliche (2025). Rising edges come out positive."""

from typing import Annotated

from ppgd.dsp.kernels.state import State, inline_kernel
from ppgd.dsp.wave.history import MASK, History

ORDER = -0.9  # the paper's
REACH = 7  # ticks each side: less passes hiss, and more blurs fast beats


class Differentiator(State):
    weights: Annotated[list[float], REACH]


def coefficients(reach: int, order: float = ORDER) -> list[float]:
    """a(1) to a(reach), from the series of (1 - 1/z) ** order."""
    series = [1.0]
    for i in range(1, reach + 1):
        series.append(series[-1] * (i - 1 - order) / i)
    return series[1:]


def prepare(differentiator: Differentiator) -> None:
    series = coefficients(REACH)
    differentiator.weights[:] = [a / sum(series) for a in series]  # so that a step of 1 peaks at 1


@inline_kernel
def slope_at(differentiator: Differentiator, history: History, tick: int) -> float:
    total = 0.0
    for i in range(REACH):
        total += differentiator.weights[i] * (
            history.pulse[(tick + i + 1) & MASK] - history.pulse[(tick - i - 1) & MASK]
        )
    return total
