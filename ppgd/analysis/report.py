"""Builds the report, which is one self-contained HTML page about a recording."""

import base64
import io
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from ppgd.analysis import figures
from ppgd.analysis.report_recorder import ReportRecorder
from ppgd.history.table import HEADINGS, cells, reasons
from ppgd.records import WHY_NO_VARIABILITY, Measurement, Summary
from ppgd.timing.gaps import STEP_S

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# These are the figures' widths in inches, for large screens and for phones.
WIDE = 10.0
NARROW = 4.2
FACTS = {
    "mean_bpm": "Mean rate, BPM",
    "coverage_pct": "Seconds with a rate, %",
    "beats": "Accepted beats",
    "duration_s": "Duration",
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
:root { color-scheme: light dark; --page: #fff; --text: #1c2026; --faint: #555c66; --tile: #f0f2f4; }
@media screen and (prefers-color-scheme: dark) {
  :root { --page: #121417; --text: #eceef1; --faint: #9ba4b0; --tile: #262b33; }
  img { filter: invert(.92) hue-rotate(180deg); }
}
body { max-width: 62rem; margin: 1.5rem auto; padding: 0 1rem; font: 16px/1.5 system-ui, sans-serif; }
body { color: var(--text); background: var(--page); overflow-wrap: anywhere; }
h1 { margin: 0; font-size: 1.6rem; }
h2 { margin: 2rem 0 0; font-size: 1.2rem; }
p, dt { margin: .2rem 0; color: var(--faint); }
img { width: 100%; }
dl { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(13rem, 40%), 1fr)); gap: .6rem; }
dl div { padding: .4rem .8rem; border-radius: .5rem; background: var(--tile); }
dt { font-size: .85rem; }
dd { margin: 0; font-size: 1.4rem; font-weight: 600; }
.table { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: .2rem .6rem; border-bottom: 1px solid var(--tile); text-align: right; white-space: nowrap; }
"""


def render(summary: Summary, recorder: ReportRecorder, measured: list[Measurement], notes: list[str]) -> str:
    """Return the report as HTML, with its figures embedded."""
    title = escape(Path(summary.file or "standard input").name)
    facts = "".join(f"<div><dt>{label}<dd>{_fact(key, getattr(summary, key))}</div>" for key, label in FACTS.items())
    source = f"Dialect {summary.dialect}, column {summary.column}. " if summary.dialect else ""
    source += f"Dropped: {summary.lines_dropped} lines, {summary.frames_dropped} frames."
    parts = [f"<h1>{title}</h1>", *(f"<p>{escape(text)}</p>" for text in [source, *notes]), f"<dl>{facts}</dl>"]
    if measured:
        parts.append(f'<h2>Measurements</h2><div class="table" tabindex="0"><table>{_rows(measured)}</table></div>')
        parts += [f"<p>{escape(line)}.</p>" for line in reasons(measured)]
    elif summary.mean_bpm and summary.variability_reason:
        parts.append(f"<p>No variability, because {escape(WHY_NO_VARIABILITY[summary.variability_reason])}.</p>")
    if recorder.columns[0].seconds:
        caption = "Rate, variability and breathing. Shading says why there is no rate. The last is the spectrogram."
        if sum(column.seconds for column in recorder.columns) < summary.duration_s - STEP_S / 2:
            caption += " Long gaps are drawn short, here and below."
        parts.append(_section("Rate over time", caption, partial(figures.overview, recorder)))
    if recorder.pairs_ms:
        caption = "Each interval against the next, early beats included. A wider cloud means more variability."
        parts.append(_section("Poincaré plot", caption, partial(figures.poincare, recorder)))
    for heading, excerpt in recorder.excerpts.items():
        caption = "An upstroke that scores under the threshold can still be a beat, if one is due."
        parts.append(_section(heading, caption, partial(figures.stages, excerpt)))
    if recorder.spectra:
        caption = "The mean over all 5-minute windows."
        parts.append(_section("Interval spectrum", caption, partial(figures.interval_spectrum, recorder)))
    else:
        parts.append("<h2>Interval spectrum</h2><p>This needs two minutes of clean beats.</p>")
    head = '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    footer = "<p>Made by ppgd, which is not a medical device.</p></html>"
    return "\n".join([head, f"<title>{title}</title><style>{STYLE}</style>", *parts, footer])


def _fact(key: str, value: float | None) -> str:
    if value is None:
        return "n/a"
    return str(timedelta(seconds=round(value))) if key == "duration_s" else f"{value:.1f}".removesuffix(".0")


def _rows(measured: list[Measurement]) -> str:
    return "<tr><th>" + "<th>".join(HEADINGS) + "".join("<tr><td>" + "<td>".join(cells(each)) for each in measured)


def _section(heading: str, caption: str, draw: Callable[[float], "Figure"]) -> str:
    """Return a section whose figure is drawn twice, so that the browser can choose the width that fits."""
    for_phones = f'<source media="(max-width: 40rem)" srcset="{_image(draw(NARROW), dpi=150)}">'
    image = f'<img alt="{heading}" src="{_image(draw(WIDE), dpi=105)}">'
    return f"<h2>{heading}</h2><p>{caption}</p><picture>{for_phones}{image}</picture>"


def _image(figure: "Figure", dpi: int) -> str:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    image = io.BytesIO()
    figure.savefig(image, format="webp", dpi=dpi, pil_kwargs={"quality": 85})
    return f"data:image/webp;base64,{base64.b64encode(image.getvalue()).decode()}"
