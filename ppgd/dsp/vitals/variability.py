"""Pulse-rate variability over the normal intervals of the last 5 minutes, where they can support a figure."""

import math
from typing import Annotated

from ppgd.dsp.kernels.fft import Transform
from ppgd.dsp.kernels.maths import rounded
from ppgd.dsp.kernels.outbox import Row
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.vitals import bands, tachogram
from ppgd.dsp.vitals.bands import HF_HZ, LF_HZ, TOP_HZ, Bands
from ppgd.dsp.vitals.tachogram import Tachogram

EVERY_S = 30  # a tenth of the window is new each time
ENOUGH_S = 20  # several breaths, which drive the differences
ENOUGH_FOR_VLF_S = 260  # the standard 5 minutes, less a start
MOST_LEFT_OUT_PCT = 10.0  # beyond it, those that remain are no fair sample
LEAST_PAIRS = 0.5  # of the intervals: with fewer neighbours, the differences are no fair sample either
LARGE_STEP_MS = 50  # as pNN50 is defined
NOISE_MS = 200.0  # for each unit of unlikeness: about what misplaced upstrokes add to RMSSD, in quadrature
MOST_UNLIKENESS = 0.25  # beyond it a beat is misshapen, and its time too unsure for a difference
HARMLESS_MS, HARMLESS_SHARE = 19.0, 0.4  # such noise is borne up to the larger of this, and this share of RMSSD
FIGURES = ("sdnn_ms", "rmssd_ms", "pnn50_pct", "vlf_ms2", "lf_ms2", "hf_ms2", "lf_hf")
SDNN, RMSSD, PNN50, VLF, LF, HF, LF_HF = range(COUNT := len(FIGURES))


class Variability(State):
    tachogram: Tachogram
    bands: Bands
    figures: Annotated[list[float], COUNT]  # NaN where unknown
    span_s: float
    left_out_pct: float


class Means(State):
    """Of each figure over several windows."""

    totals: Annotated[list[float], COUNT]
    weights: Annotated[list[float], COUNT]


@kernel
def estimate(state: Variability, now_s: float, transform: Transform) -> None:
    tachogram.update(state.tachogram, now_s)
    figures = state.figures
    for i in range(COUNT):
        figures[i] = math.nan
    span_s = bands.estimate(state.bands, state.tachogram, transform) if _estimate_spread(state) else 0.0
    if span_s > 0:
        figures[LF], figures[HF] = bands.power(state.bands, LF_HZ, HF_HZ), bands.power(state.bands, HF_HZ, TOP_HZ)
        figures[LF_HF] = figures[LF] / figures[HF] if figures[HF] > 0 else math.nan
        figures[VLF] = bands.power(state.bands, 0.0, LF_HZ) if span_s >= ENOUGH_FOR_VLF_S else math.nan


@kernel
def describe(state: Variability, row: Row) -> None:
    figures = state.figures
    row.sdnn_ms, row.rmssd_ms = rounded(figures[SDNN], 100), rounded(figures[RMSSD], 100)
    row.pnn50_pct, row.lf_hf = rounded(figures[PNN50], 100), rounded(figures[LF_HF], 1000)
    row.vlf_ms2, row.lf_ms2, row.hf_ms2 = rounded(figures[VLF], 10), rounded(figures[LF], 10), rounded(figures[HF], 10)
    row.span_s, row.left_out_pct = rounded(state.span_s, 10), rounded(state.left_out_pct, 10)


@kernel
def add_to(means: Means, state: Variability, weight: float) -> None:
    for i in range(COUNT):
        if not math.isnan(state.figures[i]):
            means.totals[i] += weight * state.figures[i]
            means.weights[i] += weight


@kernel
def clear(means: Means) -> None:
    for i in range(COUNT):
        means.totals[i] = means.weights[i] = 0.0


@kernel
def mean(means: Means, figure: int) -> float:
    return means.totals[figure] / means.weights[figure] if means.weights[figure] else math.nan


def known(means: Means) -> dict[str, float]:
    return {name: round(float(mean(means, i)), 3) for i, name in enumerate(FIGURES) if means.weights[i]}


@kernel
def _estimate_spread(state: Variability) -> bool:
    """Returns whether the intervals support any figure."""
    items, count = state.tachogram.items, state.tachogram.count
    total = squares = steps = unlikeness = 0.0
    timed = normal = pairs = large = 0
    for i in range(count):
        timed += items[i].timed
        if items[i].normal:
            normal, total, squares = normal + 1, total + items[i].ms, squares + items[i].ms * items[i].ms
            if tachogram.adjoins(state.tachogram, i) and items[i - 1].normal and _well_shaped(state.tachogram, i):
                step, unlikeness = items[i].ms - items[i - 1].ms, unlikeness + items[i].unlikeness
                pairs, steps, large = pairs + 1, steps + step * step, large + (abs(step) > LARGE_STEP_MS)
    state.span_s, state.left_out_pct = total / 1000, 100 * (count - normal) / count if count else math.nan
    if state.span_s < ENOUGH_S or 100 * (timed - normal) > MOST_LEFT_OUT_PCT * timed or pairs < LEAST_PAIRS * count:
        return False
    rmssd_ms = math.sqrt(steps / pairs)
    if NOISE_MS * unlikeness / pairs > max(HARMLESS_MS, HARMLESS_SHARE * rmssd_ms):
        return False
    state.figures[SDNN] = math.sqrt(max(0.0, squares - total * total / normal) / (normal - 1))
    state.figures[RMSSD], state.figures[PNN50] = rmssd_ms, 100 * large / pairs
    return True


@kernel
def _well_shaped(intervals: Tachogram, i: int) -> bool:
    """Whether the three beats are, that bound interval `i` and the one before."""
    items = intervals.items
    return max(items[max(0, i - 2)].unlikeness, items[i - 1].unlikeness, items[i].unlikeness) <= MOST_UNLIKENESS
