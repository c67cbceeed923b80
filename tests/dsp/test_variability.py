import numpy as np
import pytest
from pytest import approx

from ppgd import Hrv, Pipeline, analyze
from tests.dsp.tachograms import measured, series
from tests.signals import beats, only, pulse, run
from training.synthetic import band, bump


@pytest.mark.parametrize(("lf_ms", "hf_ms"), [(40, 20), (10, 50)])
@pytest.mark.parametrize("mean_ms", [500, 800, 1100])
def test_known_content(lf_ms, hf_ms, mean_ms):
    hrv = measured(series(lf_ms, hf_ms, mean_ms=mean_ms))
    assert (hrv.lf_ms2, hrv.hf_ms2) == approx((lf_ms**2 / 2, hf_ms**2 / 2), rel=0.06)
    assert hrv.lf_hf == approx((lf_ms / hf_ms) ** 2, rel=0.06)
    assert hrv.vlf_ms2 < 5


def swinging(hz, size_ms, mean_ms=800, phase=0.0):
    times_s = [0.0]
    while times_s[-1] < 299:
        times_s.append(times_s[-1] + round(mean_ms + size_ms * np.sin(2 * np.pi * hz * times_s[-1] + phase)) / 1000)
    return np.array(times_s)


@pytest.mark.parametrize(
    ("hz", "band"),
    [(0.005, "vlf"), (0.01, "vlf"), (0.03, "vlf"), (0.05, "lf"), (0.14, "lf"), (0.16, "hf"), (0.38, "hf")],
)
@pytest.mark.parametrize("mean_ms", [600, 1000])
@pytest.mark.slow
def test_each_band_is_within_a_tenth(hz, band, mean_ms):
    found = [getattr(measured(swinging(hz, 40, mean_ms, phase)), f"{band}_ms2") for phase in np.arange(0, 3.2, 0.4)]
    assert found == approx([40**2 / 2] * 8, rel=0.1)


@pytest.mark.parametrize("mean_ms", [650, 850, 1100])
def test_slow_deep_breathing_survives(mean_ms):
    hrv = measured(times_s := swinging(0.1, 150, mean_ms))
    assert hrv.left_out_pct == 0
    assert hrv.rmssd_ms == approx(1000 * np.sqrt(np.mean(np.diff(times_s, 2) ** 2)), rel=0.01)


def test_deep_breathing_that_starts_midway_survives():
    quiet = series(hf_ms=8, seconds=220)
    assert measured(np.r_[quiet, quiet[-1] + swinging(0.1, 150)[1:95]]).left_out_pct < 2  # only at the jump


@pytest.mark.parametrize(("size_ms", "hz"), [(15, 0.25), (150, 0.1)])
def test_early_beats_are_left_out(size_ms, hz):
    clean = swinging(hz, size_ms)
    early = clean.copy()
    early[40::53] -= 0.28
    assert measured(early).rmssd_ms == approx(measured(clean).rmssd_ms, rel=0.1)
    assert 1 < measured(early).left_out_pct < 6
    assert measured(early).span_s < measured(clean).span_s - 3


def test_no_figure_where_too_much_is_left_out():
    times_s = swinging(0.25, 15)
    times_s[5::9] -= 0.25
    hrv = measured(times_s)
    assert (hrv.sdnn_ms, hrv.rmssd_ms, hrv.lf_ms2, hrv.left_out_pct) == (None, None, None, approx(22, abs=2))


@pytest.mark.parametrize(("rate_hz", "noise"), [(10, 2), (100, 40)])
def test_no_figure_where_beat_times_are_coarse_or_noisy(rate_hz, noise):
    samples, pipeline = pulse(120, 71, rate_hz=rate_hz, noise=noise, variability=0), Pipeline(max(20, rate_hz))
    last = only(Hrv, pipeline.feed(samples, np.arange(len(samples)) / rate_hz))[-1]
    assert last.span_s > 60
    assert last.rmssd_ms is None


def test_no_difference_is_taken_across_a_hole():
    times_s = np.r_[np.arange(0, 100, 0.8), np.arange(100, 200, 1.0)]
    assert measured(times_s, without=range(120, 130)).rmssd_ms == 0


def test_each_figure_waits_for_enough_signal():
    records = run(np.r_[shaped(series(20, 20), 300), np.zeros(33_000)])
    known = {r.elapsed_s: (r.rmssd_ms, r.lf_ms2, r.vlf_ms2).count(None) for r in records if isinstance(r, Hrv)}
    assert [known[second] for second in (30, 90, 120, 240, 300, 330, 630)] == [2, 2, 1, 1, 0, 3, 3]
    at_300 = next(r for r in records if isinstance(r, Hrv) and r.elapsed_s == 300)
    intervals_ms = [beat.interval_ms for beat in beats(records) if beat.interval_ms]
    assert at_300.sdnn_ms == approx(np.std(intervals_ms, ddof=1), rel=0.01)


def dipping(per_min, depth, mean_ms):
    """Intervals that rest on a plateau, and fall steeply with each breath in."""
    times_s = [0.0]
    while times_s[-1] < 299:
        breath = max(0, np.sin(2 * np.pi * per_min / 60 * times_s[-1]))
        times_s.append(times_s[-1] + round(mean_ms * (1 - depth * breath**2)) / 1000)
    return np.array(times_s)


@pytest.mark.parametrize("depth", [0.2, 0.4])
@pytest.mark.parametrize(("per_min", "mean_ms"), [(5, 1200), (6, 800), (8, 1000), (11, 900)])
def test_steep_swings_of_deep_breaths_are_real(per_min, mean_ms, depth):
    hrv = measured(times_s := dipping(per_min, depth, mean_ms))
    assert hrv.rmssd_ms == approx(1000 * np.sqrt(np.mean(np.diff(times_s, 2) ** 2)), rel=0.03)


@pytest.mark.parametrize("slowing", [0.4, 0.55])
@pytest.mark.parametrize("beats_per_breath", [5, 7, 10])
def test_sudden_slowing_with_each_breath_is_real(beats_per_breath, slowing):
    depths = np.random.default_rng(0).uniform(0.5, 1, 90).repeat(beats_per_breath)
    intervals_s = 0.7 * (1 + slowing * depths * 0.7 ** (np.arange(len(depths)) % beats_per_breath))
    times_s = np.cumsum(intervals_s)
    hrv = measured(times_s := times_s[times_s < 299])
    assert hrv.left_out_pct < 2
    assert hrv.rmssd_ms == approx(1000 * np.sqrt(np.mean(np.diff(times_s, 2) ** 2)), rel=0.1)


def test_missed_beats_among_deep_breaths_are_left_out():
    clean = swinging(0.1, 150)
    assert measured(np.delete(clean, np.s_[40::53])).rmssd_ms == approx(measured(clean).rmssd_ms, rel=0.1)


def shaped(beats_s, seconds=120, noise=2):
    ages_s = np.arange(100 * seconds)[:, None] / 100 - beats_s
    return 400 + 280 * bump(ages_s, 0.05, 0.12).sum(axis=1) + np.random.default_rng(0).normal(0, noise, 100 * seconds)


@pytest.mark.parametrize("noise", [10, 20, 25, 30])
def test_noise_never_passes_for_variability(noise):
    found = only(Hrv, run(pulse(300, 71, noise=noise, variability=0)))
    assert max(hrv.rmssd_ms or 0 for hrv in found) < 10
    assert all(hrv.rmssd_ms is not None for hrv in found) or noise > 10


def test_noisy_pulse_is_timed_finely():
    beats_s = series(30, 20, seconds=120)
    found = only(Hrv, run(shaped(beats_s, noise=12)))[-1]
    assert found.rmssd_ms == approx(1000 * np.sqrt(np.mean(np.diff(beats_s, 2) ** 2)), abs=3)


UNEVEN_S = np.cumsum(np.random.default_rng(0).uniform(0.55, 1.1, 200))
TREMOR = band(np.random.default_rng(0).normal(size=12_000), 2, 8)
REASONS = {
    None: (pulse(120), 100),
    "short": (pulse(18), 100),
    "irregular": (shaped(UNEVEN_S), 100),
    "noisy": (pulse(120, variability=0) + 25 * TREMOR / TREMOR.std(), 100),
    "timing": (np.where(np.arange(12_000) % 113 < 11, np.nan, pulse(120)), 100),
}


@pytest.mark.parametrize(("reason", "signal"), [*REASONS.items(), ("timing", (pulse(120, 71, rate_hz=10), 10))])
def test_each_record_has_a_figure_or_says_why_not(reason, signal):
    analysis = analyze(*signal)
    for record in (analysis.summary, *analysis.measurements, *analysis.hrv[1:]):
        assert (record.variability_reason, record.rmssd_ms is None) == (reason, reason is not None)
