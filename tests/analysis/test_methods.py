import json

import heartpy
import numpy as np
import pytest
from pytest import approx

import ppgd
from ppgd.analysis.methods import PUBLISHED, tun
from tests import rig
from tests.benchmarks import capnobase
from tests.signals import pulse


@pytest.mark.parametrize("method", PUBLISHED)
@pytest.mark.parametrize("rate_hz", [30, 100, 300])
def test_finds_a_plain_pulse(method, rate_hz):
    analysis = ppgd.analyze(pulse(60, 75, rate_hz=rate_hz, second_wave=0.1), rate_hz, method=method)
    assert analysis.summary.mean_bpm == approx(75, abs=1.5)
    assert [reading.elapsed_s for reading in analysis.readings] == list(range(1, 61))


@pytest.mark.parametrize("method", PUBLISHED)
@pytest.mark.parametrize(
    "samples", [[], [5] * 900, [np.nan] * 900, pulse(2)], ids=["empty", "flat", "missing", "short"]
)
def test_nothing_to_find(method, samples):
    assert ppgd.analyze(samples, 100, method=method).summary.mean_bpm is None


@pytest.mark.parametrize(("index", "rate_hz", "bpm"), [(0, 100, 58.92), (1, 116.99, 62.38)])
def test_moving_average_gives_the_papers_results(index, rate_hz, bpm):
    samples = heartpy.load_exampledata(index)[0]
    assert ppgd.analyze(samples, rate_hz, method="moving-average").summary.mean_bpm == approx(bpm, abs=0.5)


def test_clip_repair():
    whole = pulse(10, noise=0)
    tops = whole > 650
    assert abs(tun.repair_clipping(whole.clip(max=650), 100) - whole)[tops].mean() < (whole - 650)[tops].mean() / 2


@pytest.mark.slow
def test_fractional_is_as_accurate_as_its_paper(data):
    errors = [capnobase.error_of(path, "fractional") for path in (data / "capnobase").glob("*.mat")]
    assert errors
    assert np.mean(errors) <= 1.78


def test_all_side_by_side_with_the_touch_gate(tmp_path):
    red = 225 - pulse(40, rate_hz=30, second_wave=0.1) / 100
    red[600:690] -= 60
    np.savetxt(
        tmp_path / "t.csv", np.c_[np.arange(1200) / 0.03, red, red / 9, red * 0], "%.3f", ",", header="time,R,G,B"
    )
    result = rig.ppgd("analyze", tmp_path / "t.csv", "--method=all", "--json", f"--out={tmp_path}")
    summaries = {summary["method"]: summary for summary in map(json.loads, result.stdout.splitlines())}
    assert list(summaries) == ["default", *PUBLISHED]
    assert summaries["butterworth-fft"]["frames_dropped"] == approx(90, abs=1)
    assert [summaries[name]["mean_bpm"] for name in ("default", "butterworth-fft")] == approx([72, 72], abs=1.5)
    assert rig.table(tmp_path / "t/readings.csv")
    assert rig.table(tmp_path / "t/stft/readings.csv")
