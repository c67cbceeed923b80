"""Values that are no pulse: lone bad samples, and a number that is only updated now and then."""

import numpy as np
import pytest
from pytest import approx

from ppgd.dsp.pipeline import OpenPipeline
from tests.ordinary import Pulse
from tests.signals import assert_ordinary, assert_rate, pulse, rates, run

DAMAGE = {
    "zero": lambda values: 0 * values,
    "full scale": lambda values: 0 * values + 2**18 - 1,
    "lost digit": lambda values: values // 10,
    "flipped bit": lambda values: values.astype(int) ^ 256,
}


def spoilt(samples, rate_hz, damage, together=1):
    places = np.add.outer(np.arange(rate_hz // 2, len(samples) - 9, rate_hz), np.arange(together)).ravel()
    samples[places] = DAMAGE[damage](samples[places])
    return samples


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("optical", [False, True])
@pytest.mark.parametrize(("rate_hz", "together"), [(25, 1), (50, 1), (100, 2), (500, 1)])
def test_bad_samples_neither_make_a_rate_nor_spoil_one(rate_hz, together, optical, damage):
    worn, unworn = (pulse(40, 85, rate_hz=rate_hz, optical=optical, finger=finger) for finger in (True, False))
    assert_rate(run(spoilt(worn, rate_hz, damage, together), rate_hz), 85, after_s=10)
    assert not any(rates(run(spoilt(unworn, rate_hz, damage, together), rate_hz)))


@pytest.mark.parametrize("together", [3, 4, 6])
@pytest.mark.parametrize("rate_hz", [50, 100, 400])
@pytest.mark.parametrize("wild", ["zero", "full scale", "random"])
def test_runs_of_wild_values_neither_make_a_rate_nor_spoil_one(wild, rate_hz, together):
    worn, unworn = (pulse(40, 85, rate_hz=rate_hz, optical=True, finger=finger) for finger in (True, False))
    places = np.add.outer(np.arange(rate_hz, len(worn) - 9, round(1.7 * rate_hz)), np.arange(together)).ravel()
    values = {"zero": 0, "full scale": 2**18 - 1, "random": np.random.default_rng(0).integers(0, 2**18, len(places))}
    worn[places] = unworn[places] = values[wild]
    assert_rate(run(worn, rate_hz), 85, after_s=10)
    assert not any(rates(run(unworn, rate_hz)))


@pytest.mark.parametrize(("rate_hz", "noise"), [(20, 0), (25, 1), (50, 1)])
def test_narrow_beats_after_a_quiet_start_are_no_wild_values(rate_hz, noise):
    ages_s = np.arange(50 * rate_hz) / rate_hz % (60 / 71) - 0.4
    samples = 300 * np.exp(-0.5 * (ages_s / 0.05) ** 2) * (np.arange(len(ages_s)) > 10 * rate_hz)
    samples += np.random.default_rng(0).normal(0, noise, len(samples))
    assert_rate(run(samples.round(), rate_hz), 71, after_s=20)


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(("rate_hz", "together"), [(50, 1), (50, 2), (500, 2)])
def test_removed_values_are_no_stalls(rate_hz, together, damage):
    plain = Pulse(rate_hz=rate_hz, shape="second wave", bpm=67)
    assert_ordinary(plain, spoilt(plain.samples.copy(), rate_hz, damage, together))


@pytest.mark.parametrize("rate_hz", [500, 2000])
def test_pulse_of_few_counts_and_no_noise_is_no_held_result(rate_hz):
    assert_rate(run((Pulse(45, rate_hz, noise=0).samples / 5).round(), rate_hz), 45, after_s=10)


@pytest.mark.parametrize(("samples", "count"), [(pulse(), 0), (spoilt(pulse(), 100, "zero"), 40)])
def test_they_are_counted(samples, count):
    pipeline = OpenPipeline(100)
    pipeline.feed(samples)
    assert pipeline.stages.outliers.removed == approx(count, abs=1)


@pytest.mark.parametrize("every_s", [0.5, 0.83, 1])
@pytest.mark.parametrize("kind", ["bpm", "decimals", "interval", "from zero"])
def test_held_result_is_no_pulse(kind, every_s):
    bpm = 72 + np.random.default_rng(0).normal(0, 3, 120)
    held = {"bpm": bpm.round(), "decimals": bpm, "interval": 60_000 // bpm, "from zero": np.r_[0, 0, 0, bpm.round()]}
    assert not any(rates(run(held[kind].repeat(round(100 * every_s)))))


@pytest.mark.parametrize(("high", "noise", "width_s"), [(1, 0, 0.25), (1, 0, 0.04), (1023, 0.2, 0.2), (1023, 3, 0.3)])
@pytest.mark.parametrize("rate_hz", [50, 100])
def test_digital_sensor_is_read(high, noise, width_s, rate_hz):
    levels = high * (np.arange(40 * rate_hz) / rate_hz % (60 / 72) < width_s)
    assert_rate(run(levels + np.random.default_rng(0).normal(0, noise, len(levels)).round(), rate_hz), 72, after_s=10)
