"""intervals.csv explains the summary, and gives each beat's size and shape."""

import json
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from ppgd import __version__, analyze
from tests.recipes import recipe
from tests.rig import ppgd, table
from tests.signals import pulse

EARLY = [40, 90]


def wave(starts_s, times_s, rise_s=0.15):
    """Each beat rises by 1 as half a cosine, and falls as another until the next begins."""
    beat = np.searchsorted(starts_s, times_s, "right") - 1
    age_s, length_s = times_s - starts_s[beat], np.diff(starts_s)[beat]
    angle = np.where(age_s < rise_s, age_s / rise_s, 1 + (age_s - rise_s) / (length_s - rise_s))
    return (1 - np.cos(np.pi * angle)) / 2


def planned(count, mean_s=0.85, early=()):
    lengths_s = mean_s * (1 + 0.05 * np.sin(1.3 * np.arange(count)))
    starts_s = np.cumsum(np.append(0, lengths_s))
    starts_s[list(early)] -= 0.3 * mean_s
    return starts_s


def test_the_manuals_lines_give_the_summary_and_the_early_beats_are_named(tmp_path):
    starts_s = planned(140, early=EARLY)
    np.savetxt(tmp_path / "r.txt", 400 + 300 * wave(starts_s, np.arange(0, starts_s[-1], 0.01)), "%.0f")
    assert ppgd("analyze", "r.txt", "--rate=100", "--out=.", cwd=tmp_path).returncode == 0
    summary, rows = json.loads((tmp_path / "r/summary.json").read_text()), table(tmp_path / "r/intervals.csv")
    script = recipe("From intervals.csv", "python", "methods")
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path / "r", text=True).split()
    figures = dict(zip(printed[::2], map(float, printed[1::2]), strict=True))
    assert figures == approx({key: summary[key] for key in figures}, abs=0.06)
    assert (len(figures), summary["version"]) == (4, __version__)
    assert summary["rmssd_ms"] == approx(1000 * np.sqrt(np.mean(np.diff(planned(140), 2) ** 2)), abs=4)
    assert [row["elapsed_s"] for row in rows] == [row["elapsed_s"] for row in table(tmp_path / "r/beats.csv")]
    abnormal_s = [float(row["elapsed_s"]) - 0.075 for row in rows if row["reason"] == "abnormal"]
    assert abnormal_s == approx(starts_s[[40, 41, 90, 91]], abs=0.05)
    assert all((row["used"] == "1") == (row["reason"] == "") for row in rows)


def test_a_long_recording_has_a_row_for_each_beat_across_lifts_and_gaps(tmp_path):
    samples = np.r_[pulse(1500), pulse(30, finger=False), pulse(400, 90)]
    times_s = np.arange(len(samples)) / 100 + 5000 * (np.arange(len(samples)) > 152_000)
    np.savetxt(tmp_path / "r", np.c_[times_s, samples], "%.2f", ",", header="time_s,ppg", comments="")
    analysis = analyze(tmp_path / "r")
    rows = analysis.to_pandas("intervals")
    assert rows.elapsed_s.tolist() == [beat.elapsed_s for beat in analysis.beats]
    assert rows.used.mean() > 0.98
    assert rows.amplitude.notna().mean() > 0.99
    assert set(rows.reason.dropna()) <= {"gap", "edge", "shape", "amplitude", "abnormal"}
    assert (rows.difference_ms**2).mean() ** 0.5 == approx(analysis.summary.rmssd_ms, rel=0.03)


def test_nothing_is_used_where_the_figures_are_withheld():
    analysis = analyze(pulse(60, rate_hz=15), 15)
    assert {row.used for row in analysis.intervals} == {0}
    assert sum(row.reason == "timing" for row in analysis.intervals) > 50


@pytest.mark.parametrize("rate_hz", [50, 100, 128, 1000])
@pytest.mark.parametrize(("bpm", "rise_s"), [(45, 0.2), (70, 0.12), (140, 0.1)])
@pytest.mark.parametrize(("size", "wander"), [(300, 0), (-0.002, 0), (700, 8), (-700, 8)])
def test_amplitude_and_rise(rate_hz, bpm, rise_s, size, wander):
    starts_s = planned(bpm, 60 / bpm)
    times_s = np.arange(0, starts_s[-1], 1 / rate_hz)
    noise = np.random.default_rng(0).normal(0, 0.005, len(times_s))
    analysis = analyze(size * (wave(starts_s, times_s, rise_s) + wander * np.sin(0.2 * times_s) + noise + 9), rate_hz)
    amplitudes = np.array([row.amplitude or 0 for row in analysis.intervals])
    assert analysis.summary.amplitude == approx(abs(size), rel=0.03)
    assert np.sum(abs(amplitudes / abs(size) - 1) < 0.05) > 0.85 * bpm
    assert analysis.summary.rise_ms == approx(1000 * rise_s, abs=45)  # The filter widens so sharp a rise.


def test_a_clipped_top_has_no_size():
    analysis = analyze(np.r_[pulse(30), pulse(30).clip(max=620)], 100)
    known = [row.elapsed_s for row in analysis.intervals if row.amplitude and row.rise_ms]
    assert (len(known) > 30, max(known) < 31, analysis.intervals[-1].elapsed_s > 58) == (True, True, True)
