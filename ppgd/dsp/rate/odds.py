"""Log-odds of four statements, given the evidence. Written by tests/benchmarks/fit_odds.py."""

from ppgd.dsp.kernels.state import kernel
from ppgd.dsp.rate.evidence import Evidence


@kernel
def pulse(e: Evidence) -> float:
    """There is a pulse."""
    return (
        -9.30
        + 0.72 * e.likeness_last
        + 1.09 * e.likeness_now
        + 2.96 * e.abnormal
        + 0.37 * e.stale
        + 0.47 * e.repeat_last
        + 0.76 * e.repeat_lately
        + 2.88 * e.coverage
        - 1.40 * e.jitter
        + 0.60 * e.support
        + 1.49 * e.peak
        + 1.04 * e.peak_now
        + 1.44 * e.certainty
        - 0.93 * e.prominence
        - 1.01 * e.hiss
        + 3.71 * e.skew
    )


@kernel
def lasting(e: Evidence) -> float:
    """The pulse has not just ended."""
    return (
        -0.03
        + 0.57 * e.likeness_last
        + 1.49 * e.likeness_now
        + 1.40 * e.coverage
        - 0.80 * e.rate
        + 0.55 * e.support
        + 0.51 * e.peak
        + 1.46 * e.peak_now
        + 0.87 * e.certainty
        - 1.13 * e.prominence
        - 0.29 * e.hiss
        - 4.93 * e.hiss_rise
    )


@kernel
def beats(e: Evidence) -> float:
    """The beats' rate is right."""
    return (
        1.09
        - 4.41 * e.doubt
        + 0.87 * e.repeat
        - 0.21 * e.repeat_lately
        + 1.03 * e.coverage
        + 0.08 * e.jitter
        - 2.59 * e.longest
        - 1.60 * e.shortest
        - 0.62 * e.missed
        + 0.48 * e.rate
        - 0.33 * e.wander
        - 0.77 * e.wander_lately
        + 0.55 * e.support
        + 0.48 * e.support_now
        - 0.61 * e.discord
        - 0.29 * e.peak
    )


@kernel
def spectral(e: Evidence) -> float:
    """The spectrum's rate is right."""
    return (
        1.14
        - 0.34 * e.likeness_last
        - 0.42 * e.repeat
        + 0.19 * e.wander
        - 0.76 * e.wander_lately
        - 0.19 * e.support_now
        - 2.08 * e.discord
        + 0.42 * e.peak
        + 0.62 * e.peak_now
        + 0.36 * e.certainty
        + 0.97 * e.hiss
    )
