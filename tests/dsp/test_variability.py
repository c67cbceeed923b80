import neurokit2
import numpy as np
import pytest
from pytest import approx

from ppgd import Beat, Hrv
from ppgd.dsp.vitals.intervals import Intervals
from tests.signals import beats, pulse, run


def series(lf_ms=0.0, hf_ms=0.0, noise_ms=0.0, seconds=299, mean_ms=800):
    """Intervals that swing at 0.1 and 0.25 Hz."""
    rng, times_s = np.random.default_rng(0), [0.0]
    while times_s[-1] < seconds:
        swing = lf_ms * np.sin(2 * np.pi * 0.1 * times_s[-1]) + hf_ms * np.sin(2 * np.pi * 0.25 * times_s[-1])
        times_s.append(times_s[-1] + round(mean_ms + swing + noise_ms * rng.normal()) / 1000)
    return np.array(times_s)


def measured(times_s, without=()):
    intervals = Intervals()
    for i, (at_s, length_s) in enumerate(zip(times_s[1:], np.diff(times_s), strict=True)):
        intervals.add(Beat(None, at_s, None if i in without else round(1000 * length_s), 1, None))
    return intervals.report(300)


@pytest.mark.parametrize(("lf_ms", "hf_ms"), [(40, 20), (10, 50)])
@pytest.mark.parametrize("mean_ms", [500, 800, 1100])
def test_known_content(lf_ms, hf_ms, mean_ms):
    hrv = measured(series(lf_ms, hf_ms, mean_ms=mean_ms))
    assert (hrv.lf_ms2, hrv.hf_ms2) == approx((lf_ms**2 / 2, hf_ms**2 / 2), rel=0.06)
    assert hrv.lf_hf == approx((lf_ms / hf_ms) ** 2, rel=0.06)
    assert hrv.vlf_ms2 < 5


@pytest.mark.filterwarnings("ignore")
def test_against_neurokit():
    times_s = series(40, 30, 20)
    ours, peaks = measured(times_s), np.round(1000 * times_s).astype(int)
    time = neurokit2.hrv_time(peaks, 1000).iloc[0]
    assert (ours.sdnn_ms, ours.rmssd_ms, ours.pnn50_pct) == approx(
        (time.HRV_SDNN, time.HRV_RMSSD, time.HRV_pNN50), 0.01
    )
    bands = neurokit2.hrv_frequency(peaks, 1000, psd_method="welch", normalize=False, interpolation_rate=4).iloc[0]
    assert (ours.lf_ms2, ours.hf_ms2, ours.lf_hf) == approx((bands.HRV_LF, bands.HRV_HF, bands.HRV_LFHF), 0.1)


def test_no_difference_is_taken_across_a_hole():
    times_s = np.r_[np.arange(0, 100, 0.8), np.arange(100, 200, 1.0)]
    assert measured(times_s, without=range(120, 130)).rmssd_ms == 0


def test_each_figure_waits_for_enough_signal():
    records = run(np.r_[pulse(300), np.zeros(33_000)])
    known = {r.elapsed_s: (r.rmssd_ms, r.lf_ms2, r.vlf_ms2).count(None) for r in records if isinstance(r, Hrv)}
    assert [known[second] for second in (30, 90, 120, 240, 300, 600, 630)] == [2, 2, 1, 1, 0, 3, 3]
    at_300 = next(r for r in records if isinstance(r, Hrv) and r.elapsed_s == 300)
    intervals_ms = [beat.interval_ms for beat in beats(records) if beat.interval_ms]
    assert at_300.sdnn_ms == approx(np.std(intervals_ms, ddof=1), rel=0.01)
