"""Floors on the public recordings, a little under the figures in docs/accuracy.md."""

import json

import pytest
from pytest import approx

import ppgd
from tests.benchmarks.accuracy import TOOLS, score_set
from tests.benchmarks.scoring import load_set


@pytest.mark.parametrize(
    ("name", "at_least", "at_most"),
    [
        ("capnobase", {"right": 99.5, "f1": 99.8}, {"wrong": 0.1, "aae": 1}),
        ("bidmc", {"right": 96, "f1": 98}, {"wrong": 2}),
        ("pulsesensor_model", {"right": 95, "f1": 98}, {"wrong": 2.1}),
        ("fibrillation", {"right": 77, "f1": 93}, {"wrong": 7.1}),
        ("slow", {"right": 85}, {"wrong": 8.5}),
        ("fast", {"right": 62}, {"wrong": 5}),
        ("motion", {"right": 48}, {"wrong": 4}),
        ("on_off", {"right": 95}, {"phantom": 0, "first_s": 6}),
        ("no_pulse", {}, {"phantom": 0}),
    ],
)
def test_set(data, name, at_least, at_most):
    figures = score_set(load_set(data / "sets" / name), TOOLS["ppgd"])
    assert all(figures[key] >= floor for key, floor in at_least.items()), figures
    assert all(figures[key] <= ceiling for key, ceiling in at_most.items()), figures


def test_phone_traces(data):
    paths = sorted((data / "sets/phone").glob("*.csv"))
    found = {path: bpm for path in paths if (bpm := ppgd.analyze(path).summary.mean_bpm)}
    assert len(found) >= 0.9 * len(paths)
    assert found == approx(
        {path: json.loads(path.with_suffix(".ref.json").read_text())["mean_bpm"] for path in found}, abs=2
    )
