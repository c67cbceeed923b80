"""Describes and draws the signal filters, for `ppgd filter`.

A filter's taps are its coefficients, and its ripple is its largest error in gain within a band. Q15 and Q7 are the taps
quantized to 16-bit and 8-bit integers.
"""

import textwrap
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ppgd.dsp.wave import differentiator
from ppgd.dsp.wave.design import DESIGNS, PASS_EDGE, PASS_RIPPLE, STOP_EDGE, STOP_RIPPLE, quantize, ripple
from ppgd.dsp.wave.history import RATE_HZ
from ppgd.errors import InputError, needing

NYQUIST_HZ = RATE_HZ / 2
TITLES = {"kaiser": "Kaiser window", "equiripple": "Parks-McClellan, as in Table I of Tun (2021)"}
HZ = np.linspace(0, NYQUIST_HZ, 2001)


def describe(configured: str) -> str:
    """Return a text with each low-pass design's taps and ripple, and the differentiator's pass band."""
    lines = [
        f"Specification at {RATE_HZ} Hz: within {PASS_RIPPLE} of 1 up to {PASS_EDGE * NYQUIST_HZ:g} Hz, "
        f"and under {STOP_RIPPLE} from {STOP_EDGE * NYQUIST_HZ:g} Hz."
    ]
    for name, design in DESIGNS.items():
        taps = design()
        lines += ["", f"{name}{' (configured)' * (name == configured)}: {TITLES[name]}, {len(taps)} taps"]
        lines += textwrap.wrap(
            "Q15: " + " ".join(map(str, quantize(taps))), 100, initial_indent="  ", subsequent_indent=" " * 7
        )
        lines.append("  taps      pass ripple  stop ripple  tap error  specification")
        for label, version in _versions(taps).items():
            found = ripple(version)
            error = abs(version - taps).max()
            verdict = "met" if found.meets_specification else "NOT met"
            lines.append(f"  {label:10}{found.pass_band:11.4f}{found.stop_band:13.4f}{error:11.1e}  {verdict}")
    gain = _differentiator_gain()
    low, high = HZ[gain > gain.max() / np.sqrt(2)][[0, -1]]
    shape = f"order {differentiator.ORDER}, {2 * differentiator.REACH + 1} taps"
    return "\n".join([*lines, "", f"differentiator: {shape}, passes {low:.1f} to {high:.1f} Hz (-3 dB)"])


def taps_csv() -> str:
    """Return each low-pass design's taps as CSV, both exact and quantized."""
    rows = ["design,index,tap,q15,q7\n"]
    for name, design in DESIGNS.items():
        columns = zip(design(), quantize(design()), quantize(design(), 8), strict=True)
        rows += [f"{name},{i},{tap:.9f},{q15},{q7}\n" for i, (tap, q15, q7) in enumerate(columns)]
    return "".join(rows)


def draw(path: Path) -> None:
    """Save a figure of each filter's gain, the low-pass designs' poles and zeros, and the differentiator's weights."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError("--plot must end in .png, .svg or .pdf")
    with needing("plots"):
        from matplotlib.figure import Figure

    figure = Figure((11, 10), layout="constrained")
    axes = figure.subplots(len(DESIGNS) + 1, 2, width_ratios=[2.2, 1])
    for (name, design), (magnitude, plane) in zip(DESIGNS.items(), axes, strict=False):
        for (label, taps), style in zip(_versions(design()).items(), ["-", "--", ":"], strict=True):
            magnitude.plot(HZ, 20 * np.log10(_gain(taps) + 1e-6), style, label=label)
        limits = 20 * np.log10([1 + PASS_RIPPLE, 1 - PASS_RIPPLE, STOP_RIPPLE])
        edges = NYQUIST_HZ * np.array([[0, 0, STOP_EDGE], [PASS_EDGE, PASS_EDGE, 1]])
        magnitude.hlines(limits, *edges, "k", linewidth=0.8, label="specification")
        magnitude.set(title=f"{name}: magnitude", xlabel="Hz", ylabel="dB", ylim=(-60, 4))
        magnitude.legend(loc="lower left")
        zeros = np.roots(quantize(design()))
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
        plane.plot(circle.real, circle.imag, "k", linewidth=0.5)
        plane.plot(zeros.real, zeros.imag, "o", fillstyle="none")
        plane.plot(0, 0, "x")
        plane.set(title=f"{len(zeros)} zeros (o) and poles (x)", aspect="equal")
    axes[-1, 0].plot(HZ, _differentiator_gain() / _differentiator_gain().max())
    axes[-1, 0].set(title="differentiator: magnitude", xlabel="Hz", ylabel="of the peak")
    axes[-1, 1].stem(np.arange(-differentiator.REACH, differentiator.REACH + 1), _differentiator_taps())
    axes[-1, 1].set(title="weights", xlabel="samples ahead")
    figure.savefig(path)


def _versions(taps: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    """Return the taps by label: exact, rounded to 16 bits, and rounded to 8 bits."""
    return {"exact": taps} | {f"{bits} bits": quantize(taps, bits) / 2 ** (bits - 1) for bits in (16, 8)}


def _gain(taps: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.abs(np.fft.rfft(taps, 2 * (len(HZ) - 1)))


def _differentiator_taps() -> NDArray[np.float64]:
    weights = np.array(differentiator.coefficients(differentiator.REACH))
    return np.concatenate([-weights[::-1], [0], weights])


def _differentiator_gain() -> NDArray[np.float64]:
    return _gain(_differentiator_taps())
