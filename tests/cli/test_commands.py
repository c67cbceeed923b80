import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from tests.rig import PPGD, ppgd, table
from tests.signals import pulse


def save(path, bpm=72, seconds=35):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, pulse(seconds, bpm), "%d")
    return path


def test_analyze_goes_on_after_a_bad_file_and_keeps_namesakes_apart(tmp_path):
    files = [save(tmp_path / "a/rec.csv", 60), tmp_path / "absent.csv", save(tmp_path / "b/rec.txt", 90)]
    for _ in range(2):
        result = ppgd("analyze", *files, "--rate=100", "--json", f"--out={tmp_path}/out")
    assert result.returncode == 2
    assert result.stderr == f"ppgd: {files[1]}: cannot read it: No such file or directory\n"
    folders, summaries = sorted(tmp_path.glob("out/*/")), list(map(json.loads, result.stdout.splitlines()))
    assert [folder.name for folder in folders] == ["rec", "rec-2"]
    assert [summary["mean_bpm"] for summary in summaries] == approx([60, 90], abs=1)
    rows = table(tmp_path / "out/summary.csv")
    assert [(row["file"], row["folder"]) for row in rows] == list(
        zip(map(str, files), ["rec", "", "rec-2"], strict=True)
    )
    assert "No such file" in rows[1]["error"]
    assert [json.loads((folder / "summary.json").read_text()) for folder in folders] == summaries
    assert [len(table(folders[0] / name)) for name in ("readings.csv", "beats.csv", "hrv.csv")] == approx(
        [35, 35, 1], 0.05
    )


def test_analyze_reads_standard_input(tmp_path):
    assert re.match(
        r"-: 7[12]\.\d BPM", ppgd("analyze", "-", "--rate=100", input=save(tmp_path / "a").read_text()).stdout
    )


def test_analyze_an_empty_file(tmp_path):
    (tmp_path / "empty.csv").touch()
    result = ppgd("analyze", tmp_path / "empty.csv", f"--out={tmp_path}")
    assert (result.returncode, table(tmp_path / "empty/readings.csv")) == (0, [])
    assert "no pulse found" in result.stdout


def test_progress_bar_on_a_terminal(tmp_path):
    master, slave = os.openpty()
    command = [*PPGD, "analyze", save(tmp_path / "[long].csv"), "--rate=100"]
    subprocess.run(command, stderr=slave, check=True, env=os.environ | {"TERM": "xterm"})
    assert b"[long].csv" in os.read(master, 9999)


def test_help_imports_neither_numpy_nor_numba():
    result = subprocess.run([sys.executable, "-X", "importtime", *PPGD[1:], "--help"], capture_output=True, text=True)
    assert "Not a medical device" in " ".join(result.stdout.split())
    assert "numpy" not in result.stderr
    assert "numba" not in result.stderr


@pytest.mark.parametrize(
    ("module", "command", "extra"),
    [("amqtt", "demo", "demo"), ("aiohttp", "web", "web"), ("matplotlib", "analyze x --report", "plots")],
)
def test_missing_extra_names_its_command(module, command, extra):
    program = f"import sys; sys.modules[{module!r}] = None; from ppgd.cli import main; main()"
    result = subprocess.run([sys.executable, "-c", program, *command.split()], capture_output=True, text=True)
    assert result.returncode == 1
    assert re.fullmatch(rf"ppgd: .*pip install '\.\[{extra}\]'\n", result.stderr)
