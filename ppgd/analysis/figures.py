"""Draws the report's figures. Each is drawn at a given width in inches, so that its text is readable on any screen."""

from datetime import datetime, timedelta

import numpy as np

from ppgd.analysis.report_recorder import Excerpt, ReportRecorder, Slice
from ppgd.dsp.rate.spectrum import BIN_BPM
from ppgd.dsp.vitals.bands import HF_HZ, LF_HZ, TOP_HZ
from ppgd.errors import needing
from ppgd.records import Status

with needing("plots"):
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RED = "#c62f45"
BLUE = "#2563b0"
GREEN = "#22804a"
AMBER = "#e0a020"
GREY = "#9aa0a8"
GAP_COLOURS = {
    Status.ACQUIRING: BLUE,
    Status.NO_PULSE: GREY,
    Status.WEAK: "#8a63c9",
    Status.NOISY: AMBER,
    Status.NO_DATA: "k",
}
TICK_STEPS_S = (5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400)


def overview(recorder: ReportRecorder, width: float) -> Figure:
    """Draw the heart rate, the variability, the breathing rate and the spectrogram over the whole recording."""
    columns = recorder.columns
    figure = Figure((width, 8), layout="constrained")
    rate, variability, breathing, spectrogram = figure.subplots(4, sharex=True, height_ratios=[3, 2, 2, 3])
    seconds = np.array([column.seconds for column in columns])
    edges = np.r_[0, np.cumsum(seconds)]
    middles = (edges[1:] + edges[:-1]) / 2
    low, high, total, count = np.array([c.rates if c.rates[3] else [np.nan] * 4 for c in columns]).T
    rate.fill_between(middles, low, high, color=RED, alpha=0.25, linewidth=0)
    rate.plot(middles, total / count, color=RED, linewidth=1, label="rate")
    below = np.zeros(len(columns))
    for status, colour in GAP_COLOURS.items():
        if (share := np.array([column.statuses[status] for column in columns]) / seconds).any():
            shading = rate.stairs(below + share, edges, baseline=below, fill=True, color=colour, alpha=0.25)
            shading.set(transform=rate.get_xaxis_transform(), label=status.replace("_", " "))
            below = below + share
    known = np.isfinite(low).any()
    rate.set(ylabel="BPM", ylim=(np.nanmin(low) - 5, np.nanmax(high) + 5) if known else (30, 240))
    for axes, label, colour, values in [
        (variability, "RMSSD, ms", BLUE, [column.rmssd_ms for column in columns]),
        (breathing, "Breaths/min", GREEN, [column.breaths_per_min for column in columns]),
    ]:
        axes.plot(middles, values, ".", color=colour, markersize=3 if seconds[0] > 1 else 7)
        axes.set(ylabel=label, ylim=(0, 1.2 * np.nanmax([10, *values])))
    power = np.array([column.power / column.seconds for column in columns]).T
    spectrogram.pcolormesh(edges, (np.arange(len(power) + 1) - 0.5) * BIN_BPM, np.sqrt(power), cmap="Blues")
    tracked = [column.tracked_bpm for column in columns]
    spectrogram.plot(middles, tracked, ".", color=RED, markersize=1, label="tracked rate")
    spectrogram.set(ylabel="BPM", ylim=(25, 245), xlim=edges[[0, -1]])
    spectrogram.set_xticks(*zip(*time_ticks(columns, round(width)), strict=True))
    spectrogram.set_xlabel("clock time" if columns[0].first and columns[0].first.time else "time from the start")
    _legend(rate, width)
    _legend(spectrogram, width)
    return figure


def time_ticks(columns: list[Slice], most: int) -> list[tuple[float, str]]:
    """Return positions and labels for round times. Each column gives its own time, since long gaps are shortened."""
    length_s = sum(column.seconds for column in columns)
    step_s = next((step_s for step_s in TICK_STEPS_S if length_s <= most * step_s), length_s // most)
    ticks: list[tuple[float, str]] = []
    place_s = 0
    last_day = None
    for column in columns:
        assert column.first
        moment = datetime.fromisoformat(column.first.time) if column.first.time else None
        start_s = 3600 * moment.hour + 60 * moment.minute + moment.second if moment else column.first.elapsed_s
        if (wait_s := -start_s % step_s) < column.seconds and (not ticks or place_s - ticks[-1][0] > 0.7 * step_s):
            hours, rest_s = divmod(start_s + wait_s, 3600)
            label = f"{hours % 24 if moment else hours}:{rest_s // 60:02}" + f":{rest_s % 60:02}" * (step_s < 60)
            day = moment and (moment + timedelta(seconds=wait_s)).date()
            ticks.append((place_s + wait_s, label + (f"\n{day:%d %b}" if day != last_day else "")))
            last_day = day
        place_s += column.seconds
    return ticks or [(0, "")]


def poincare(recorder: ReportRecorder, width: float) -> Figure:
    """Draw a Poincaré plot, which shows each interval between beats against the next one."""
    figure = Figure((width, min(width, 4.5)), layout="constrained")
    axes = figure.subplots()
    pairs_ms = np.array(recorder.pairs_ms)
    limits = pairs_ms.min() - 30, pairs_ms.max() + 30
    axes.plot(limits, limits, color=GREY, linewidth=1)
    axes.plot(*pairs_ms.T, ".", color=BLUE, markersize=4, alpha=0.5 if len(pairs_ms) < 1000 else 0.2)
    axes.set(xlabel="interval, ms", ylabel="next interval, ms", xlim=limits, ylim=limits, aspect=1)
    return figure


def stages(excerpt: Excerpt, width: float) -> Figure:
    """Draw an excerpt's raw and filtered signal with its beats, and below it what the beat detector saw."""
    figure = Figure((width, 4.8), layout="constrained")
    times_s = excerpt.times_s
    signal, detector = figure.subplots(2, sharex=True)
    signal.plot(times_s, excerpt.raw, color=GREY, linewidth=2.2, label="raw")
    signal.plot(times_s, excerpt.wave, color=BLUE, linewidth=1, label="filtered")
    for accepted, marker, colour, label in [(1, "o", GREEN, "accepted"), (0, "X", RED, "rejected")]:
        shown = [beat for beat in excerpt.beats if beat.accepted == accepted and beat.elapsed_s >= times_s[0]]
        at_s = [beat.elapsed_s for beat in shown]
        levels = np.interp(at_s, times_s, excerpt.wave)
        signal.plot(at_s, levels, marker, color=colour, label=label)
        for beat, level in zip(shown, levels, strict=True):
            signal.annotate(beat.reason or "", (beat.elapsed_s, level), (6, 0), textcoords="offset points", color=RED)
    for i, (first_s, last_s) in enumerate(excerpt.plateaus_s):
        signal.axvspan(first_s, last_s, color=AMBER, alpha=0.3, linewidth=0, label=None if i else "clipped, rebuilt")
    detector.plot(times_s, excerpt.slope, color=BLUE, linewidth=1, label="differentiator")
    detector.fill_between(times_s, excerpt.slope.clip(0), color=BLUE, alpha=0.2, linewidth=0, label="rectified")
    detector.plot(*np.reshape(excerpt.edges, (-1, 2)).T, "v", color="k", markersize=4, label="upstroke's score")
    detector.axhline(excerpt.threshold, color=RED, linestyle="--", linewidth=1, label="threshold")
    signal.set(ylabel="signal")
    detector.set(xlabel="seconds", ylabel="detector", xlim=times_s[[0, -1]])
    detector.ticklabel_format(useOffset=False)
    _legend(signal, width)
    _legend(detector, width)
    return figure


def interval_spectrum(recorder: ReportRecorder, width: float) -> Figure:
    """Draw the mean power spectrum of the intervals between beats, with its three frequency bands shaded."""
    figure = Figure((width, 3), layout="constrained")
    hz = np.linspace(0, 0.5, 1000)
    axes = figure.subplots()
    density = np.interp(hz, recorder.density_hz, recorder.density / recorder.spectra)
    for label, low, high, colour in [
        ("VLF", 0, LF_HZ, GREY),
        ("LF", LF_HZ, HF_HZ, BLUE),
        ("HF", HF_HZ, TOP_HZ, GREEN),
    ]:
        axes.fill_between(
            hz, density, where=((hz >= low) & (hz <= high)).tolist(), color=colour, alpha=0.4, label=label
        )
    axes.plot(hz, density, color="k", linewidth=1)
    axes.set(xlabel="Hz", ylabel="ms²/Hz", xlim=(0, 0.5), ylim=(0, None))
    _legend(axes, width)
    return figure


def _legend(axes: Axes, width: float) -> None:
    columns = 7 if width > 6 else 2
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=columns, frameon=False, fontsize=9)
