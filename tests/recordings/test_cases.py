"""The small inputs in `cases/`, each of a kind that users really have."""

import json
import shlex

import pytest
from pytest import approx

from tests.rig import ppgd

BPM = 93.5


@pytest.mark.parametrize(
    "name", ["slow_wander.csv", "lamp_alias_no_finger.txt", "ripple_over_pulse.csv", "rocking_finger.csv"]
)
def test_case(data, name):
    case = json.loads((data / "cases/cases.json").read_text())[name]
    result = ppgd("analyze", data / "cases" / name, "--json", *shlex.split(case["args"]))
    summary = json.loads(result.stdout)
    if summary["mean_bpm"] is None:
        assert "none" in case["right"]
    else:
        assert "pulse" in case["right"]
        assert summary["mean_bpm"] == approx(BPM, abs=2.5)
        assert summary["coverage_pct"] >= 75 or case["right"] != "pulse"
