"""One self-contained HTML page about a recording."""

import base64
import io
from html import escape
from pathlib import Path

import numpy as np

from ppgd.analysis.measurements import HEADINGS, cells, reasons
from ppgd.analysis.watched import Excerpt, Watched
from ppgd.dsp.rate.spectrum import BIN_BPM
from ppgd.dsp.vitals.bands import HF_HZ, LF_HZ, TOP_HZ
from ppgd.errors import needing
from ppgd.recordings.gaps import STEP_S
from ppgd.records import Measurement, Status, Summary

with needing("analysis"):
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RED, BLUE, GREEN, AMBER, GREY = "#c62f45", "#2563b0", "#22804a", "#e0a020", "#9aa0a8"
GAP_COLOURS = {
    Status.ACQUIRING: BLUE,
    Status.NO_PULSE: GREY,
    Status.WEAK: "#8a63c9",
    Status.NOISY: AMBER,
    Status.NO_DATA: "k",
}
FACTS = {
    "mean_bpm": "Mean rate, BPM",
    "coverage_pct": "Seconds with a rate, %",
    "beats": "Accepted beats",
    "duration_s": "Duration, s",
    "breaths_per_min": "Breaths a minute",
    "sdnn_ms": "SDNN, ms",
    "rmssd_ms": "RMSSD, ms",
    "pnn50_pct": "pNN50, %",
    "lf_hf": "LF/HF",
    "vlf_ms2": "VLF, ms²",
    "lf_ms2": "LF, ms²",
    "hf_ms2": "HF, ms²",
    "rate_hz": "Sample rate, Hz",
}
STYLE = """
body{font:16px/1.5 system-ui,sans-serif;color:#1c2026;background:#fff;max-width:62rem;margin:2rem auto;padding:0 1rem}
h1{margin:0;overflow-wrap:anywhere}h2{margin:2rem 0 0;font-size:1.2rem}p{margin:.2rem 0;color:#555c66}img{width:100%}
dl{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(13rem,40%),1fr));gap:.6rem}
dl div{background:#f3f4f6;border-radius:.5rem;padding:.5rem .8rem}dt{font-size:.85rem;color:#555c66}
dd{margin:0;font-size:1.4rem;font-weight:600}.table{overflow-x:auto}table{border-collapse:collapse;width:100%}
th,td{padding:.2rem .6rem;text-align:right;white-space:nowrap;border-bottom:1px solid #e2e5e9}
"""


def render(summary: Summary, watched: Watched, measured: list[Measurement], notes: list[str]) -> str:
    title = escape(Path(summary.file or "standard input").name)
    values = {label: getattr(summary, key) for key, label in FACTS.items()}
    facts = "".join(
        f"<div><dt>{label}<dd>{'n/a' if v is None else f'{round(v, 1):g}'}</div>" for label, v in values.items()
    )
    source = f"Dialect {summary.dialect}, column {summary.column}. " if summary.dialect else ""
    source += f"Dropped: {summary.lines_dropped} lines, {summary.frames_dropped} frames."
    parts = [f"<h1>{title}</h1>", *(f"<p>{escape(text)}</p>" for text in [source, *notes]), f"<dl>{facts}</dl>"]
    if measured:
        parts.append(f'<h2>Measurements</h2><div class="table"><table>{_rows(measured)}</table></div>')
        parts += [f"<p>{escape(line)}.</p>" for line in reasons(measured)]
    if watched.columns[0].seconds:
        caption = "Shading says why there is no rate. Below is the spectrogram of the differentiated signal."
        if sum(column.seconds for column in watched.columns) < summary.duration_s - STEP_S / 2:
            caption += " Long gaps are drawn short, here and below."
        parts.append(_section("Rate over time", caption, _overview(watched)))
    for heading, excerpt in watched.excerpts.items():
        caption = "An upstroke that scores under the threshold can still be a beat, if one is due."
        parts.append(_section(heading, caption, _stages(excerpt)))
    if watched.spectra:
        parts.append(_section("Interval spectrum", "The mean over all 5-minute windows.", _interval_spectrum(watched)))
    else:
        parts.append("<h2>Interval spectrum</h2><p>This needs two minutes of clean beats.</p>")
    head = '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    footer = "<p>Made by ppgd, which is not a medical device.</p></html>"
    return "\n".join([head, f"<title>{title}</title><style>{STYLE}</style>", *parts, footer])


def _rows(measured: list[Measurement]) -> str:
    return "<tr><th>" + "<th>".join(HEADINGS) + "".join("<tr><td>" + "<td>".join(cells(each)) for each in measured)


def _section(heading: str, caption: str, figure: Figure) -> str:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<h2>{heading}</h2><p>{caption}</p><img alt="{heading}" src="{source}">'


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=7, frameon=False, fontsize=9)


def _overview(watched: Watched) -> Figure:
    columns, figure = watched.columns, Figure((10, 5.5), layout="constrained")
    rate, spectrogram = figure.subplots(2, sharex=True)
    seconds = np.array([column.seconds for column in columns])
    unit, unit_s = (
        ("hours", 3600) if seconds.sum() > 10_800 else ("minutes", 60) if seconds.sum() > 600 else ("seconds", 1)
    )
    edges = np.r_[0, np.cumsum(seconds)] / unit_s
    middles = (edges[1:] + edges[:-1]) / 2
    low, high, total, count = np.array([c.rates if c.rates[3] else [np.nan] * 4 for c in columns]).T
    rate.fill_between(middles, low, high, color=RED, alpha=0.25, linewidth=0)
    rate.plot(middles, total / count, color=RED, label="rate")
    below, upright = np.zeros(len(columns)), rate.get_xaxis_transform()
    for status, colour in GAP_COLOURS.items():
        if (share := np.array([column.statuses[status] for column in columns]) / seconds).any():
            label = status.replace("_", " ")
            rate.stairs(
                below + share,
                edges,
                baseline=below,
                fill=True,
                color=colour,
                alpha=0.25,
                transform=upright,
                label=label,
            )
            below = below + share
    known = np.isfinite(low).any()
    rate.set(ylabel="BPM", ylim=(np.nanmin(low) - 5, np.nanmax(high) + 5) if known else (30, 240))
    power = np.array([column.power / column.seconds for column in columns]).T
    spectrogram.pcolormesh(edges, (np.arange(len(power) + 1) - 0.5) * BIN_BPM, np.sqrt(power), cmap="Blues")
    spectrogram.plot(
        middles, [column.tracked_bpm for column in columns], ".", color=RED, markersize=2, label="tracked rate"
    )
    spectrogram.set(xlabel=unit, ylabel="BPM", ylim=(25, 245), xlim=edges[[0, -1]])
    _legend(rate)
    _legend(spectrogram)
    return figure


def _stages(excerpt: Excerpt) -> Figure:
    figure, times_s = Figure((10, 4.6), layout="constrained"), excerpt.times_s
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
    _legend(signal)
    _legend(detector)
    return figure


def _interval_spectrum(watched: Watched) -> Figure:
    figure, hz = Figure((10, 3), layout="constrained"), np.linspace(0, 0.5, 1000)
    axes, density = figure.subplots(), np.interp(hz, watched.density_hz, watched.density / watched.spectra)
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
    _legend(axes)
    return figure
