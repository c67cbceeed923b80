"""The measurements in a log folder, and how they compare over the days."""

from datetime import datetime
from pathlib import Path

from ppgd.errors import Failure, InputError, needing
from ppgd.records import Measurement

RED, BLUE = "#c62f45", "#2563b0"


def draw(measurements: list[Measurement], path: Path) -> None:
    with needing("analysis"):
        from matplotlib import dates
        from matplotlib.figure import Figure

    figure = Figure((9, 5.5), layout="constrained")
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot draw {path}: end its name with .png, .svg or .pdf")
    if not measurements:
        raise Failure("there is no measurement to draw")
    rate, spread = figure.subplots(2, sharex=True)
    days = dates.date2num([start_of(each).replace(tzinfo=None) for each in measurements])  # type: ignore[no-untyped-call]
    lows, highs = [each.min_bpm for each in measurements], [each.max_bpm for each in measurements]
    rate.vlines(days, lows, highs, color=RED, alpha=0.3, linewidth=3)
    rate.plot(days, [each.mean_bpm for each in measurements], "o", color=RED, markersize=4)
    spread.plot(days, [each.rmssd_ms for each in measurements], "o", color=BLUE, markersize=4)
    margin = max(0.02, (max(days) - min(days)) / 25)
    rate.set(ylabel="BPM, with its range", xlim=(min(days) - margin, max(days) + margin))
    spread.set(ylabel="RMSSD, ms", ylim=(0, 1.15 * max(each.rmssd_ms or 1 for each in measurements)))
    spread.xaxis.set_major_locator(locator := dates.AutoDateLocator())  # type: ignore[no-untyped-call]
    spread.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    for axes in (rate, spread):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.3)
    figure.savefig(path)


def start_of(measurement: Measurement) -> datetime:
    start = datetime.fromisoformat(measurement.time or "")
    return start if start.tzinfo else start.astimezone()
