"""Log-odds of four statements, given the evidence. Written by tests/benchmarks/fit_odds.py."""

from ppgd.dsp.evidence import Evidence
from ppgd.dsp.state import kernel


@kernel
def pulse(e: Evidence) -> float:
    """There is a pulse."""
    return (
        -8.82
        + 0.73 * e.likeness_last
        + 1.09 * e.likeness_now
        + 3.27 * e.unsound
        + 0.32 * e.stale
        + 0.40 * e.repeat_last
        + 0.78 * e.repeat_lately
        + 3.12 * e.coverage
        - 1.33 * e.jitter
        + 0.68 * e.support
        + 1.55 * e.peak
        + 0.98 * e.peak_now
        + 1.32 * e.certainty
        - 0.98 * e.prominence
        - 1.08 * e.hiss
        + 3.36 * e.skew
    )


@kernel
def lasting(e: Evidence) -> float:
    """The pulse has not just ended."""
    return (
        0.31
        + 0.69 * e.likeness_last
        + 1.41 * e.likeness_now
        + 1.03 * e.coverage
        - 0.67 * e.rate
        + 0.58 * e.support
        + 0.56 * e.peak
        + 1.47 * e.peak_now
        + 0.78 * e.certainty
        - 1.20 * e.prominence
        - 0.39 * e.hiss
        - 4.91 * e.hiss_rise
    )


@kernel
def beats(e: Evidence) -> float:
    """The beats' rate is right."""
    return (
        0.52
        - 4.29 * e.doubt
        + 0.85 * e.repeat
        - 0.15 * e.repeat_lately
        + 0.99 * e.coverage
        - 0.01 * e.jitter
        - 2.30 * e.longest
        - 1.40 * e.shortest
        - 0.57 * e.missed
        + 0.52 * e.rate
        - 0.31 * e.wander
        - 0.66 * e.wander_lately
        + 0.55 * e.support
        + 0.48 * e.support_now
        - 0.64 * e.discord
        - 0.31 * e.peak
    )


@kernel
def spectral(e: Evidence) -> float:
    """The spectrum's rate is right."""
    return (
        1.72
        - 0.34 * e.likeness_last
        - 0.43 * e.repeat
        + 0.16 * e.wander
        - 0.87 * e.wander_lately
        - 0.17 * e.support_now
        - 2.02 * e.discord
        + 0.45 * e.peak
        + 0.62 * e.peak_now
        + 0.35 * e.certainty
        + 1.16 * e.hiss
    )
