import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import interpolate, signal, special

from ppgd.dsp.kernels import fft, spline
from ppgd.dsp.kernels.state import new_state
from ppgd.dsp.pipeline import OpenPipeline
from ppgd.dsp.wave import design, differentiator, fir
from ppgd.dsp.wave.history import BLOCK, LENGTH, History
from tests.signals import pulse

TUN_TABLE_I = [66, 164, -88, -135, 26, 222, 40, -301, -172, 378, 412, -443, -916, 486, 3133, 4499]


def test_default_taps_are_scipys_and_meet_the_specification_in_16_bits_only():
    assert tuple(design.quantize(design.kaiser())) == fir.KAISER_Q15
    assert len(fir.KAISER_Q15) == 30
    assert design.ripple(np.array(fir.KAISER_Q15) / 2**15).meets_specification
    assert not design.ripple(design.quantize(design.kaiser(), 8) / 2**7).meets_specification


def test_equiripple_design_is_the_papers_table():
    assert design.equiripple()[:16] == approx(np.array(TUN_TABLE_I) / 1e4, abs=1e-4)


@given(st.lists(st.integers(-(2**36), 2**36), min_size=1, max_size=200), st.integers(1, BLOCK))
@pytest.mark.parametrize("name", design.DESIGNS)
def test_fir_is_the_integer_convolution(name, samples, block):
    state, history = new_state(fir.Fir), new_state(History)
    fir.prepare(state, name)
    expected = np.convolve(np.array(samples, np.int64), fir.taps_q15(name))[: len(samples)]
    history.raw[: len(samples)] = map(float, samples)
    for first in range(0, len(samples), block):
        fir.smooth(state, history, first, min(first + block, len(samples)))
    assert [value * 2**15 for value in history.wave[: len(samples)]] == expected.tolist()


def test_compiled_pipeline_filters_bit_for_bit():
    samples, pipeline = np.random.default_rng(0).integers(0, 1024, 900), OpenPipeline(100)
    pipeline.feed(samples)
    expected = np.convolve(samples, fir.KAISER_Q15)[30:898]
    assert [value * 2**15 for value in pipeline.stages.history.wave[32:900]] == expected.tolist()


@pytest.mark.parametrize("hz", [0.5, 1.2, 3, 7, 20])
def test_differentiator_has_the_papers_response(hz):
    state, history, turn = new_state(differentiator.Differentiator), new_state(History), 2 * np.pi * hz / 100
    differentiator.prepare(state)
    history.pulse = np.sin(turn * np.arange(LENGTH)).tolist()
    i = np.arange(1, differentiator.REACH + 1)
    series = (-1.0) ** i * special.binom(-0.9, i)
    gain = 2 * np.sum(series * np.sin(turn * i)) / series.sum()
    differentiator.differentiate(state, history, 100, 200)
    assert history.slope[100:200] == approx(gain * np.cos(turn * np.arange(100, 200)))


def test_fft_is_numpys():
    state, (first, second), powers = (
        new_state(fft.Transform),
        np.random.default_rng(0).normal(size=(2, 256)),
        np.zeros((2, 128)),
    )
    fft.prepare(state)
    state.first, state.second = first.tolist(), second.tolist()
    fft.powers(state, *powers)
    assert powers[:, 1:] == approx(abs(np.fft.rfft([first, second]))[:, 1:128] ** 2)


def test_long_fft_is_numpys():
    state, points, powers = new_state(fft.Transform), np.random.default_rng(0).normal(size=512), np.zeros(128)
    fft.prepare(state)
    state.first, state.second = points[::2].tolist(), points[1::2].tolist()
    fft.long_powers(state, powers)
    assert powers == approx(abs(np.fft.rfft(points))[:128] ** 2)


def test_spline_is_scipys():
    x, y, bend = [0, 1, 2.5, 6, 7], [3, 1, 4, 1, 5], [0.0] * 5
    spline.fit(x, y, 5, bend, [0.0] * 5)
    assert spline.value_at(x, y, bend, 2, 4.0) == approx(interpolate.CubicSpline(x, y, bc_type="natural")(4.0))


@pytest.mark.parametrize("rail", [968, 610])
def test_clipped_tops_are_rebuilt(rail):
    whole = pulse(9, height=600, noise=0) + rail - 780
    filtered = signal.lfilter(np.array(fir.KAISER_Q15) / 2**15, 1, whole)[300:800]
    pipeline = OpenPipeline(100)
    pipeline.feed(np.minimum(whole, rail))
    tops, rebuilt = filtered > rail, pipeline.stages.history.wave[302:802]
    assert abs(rebuilt - filtered)[tops].mean() < (filtered - rail)[tops].mean() / 2
