import gzip
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppgd.records import Reading, Status
from ppgd.sinks.logs import archive
from ppgd.sinks.logs.archive import CURSOR_FILE
from ppgd.sinks.logs.file import LogFile
from ppgd.sinks.mqtt.backlog import Backlog
from ppgd.sinks.rows import header, parse_reading, rows

READINGS = [Reading(f"2026-03-04T10:00:{s:02}.000+01:00", s, 72.5, Status.OK, 0.9, None, 72.0) for s in range(9)]
HEADER, ROWS = header(Reading), [rows([reading]) for reading in READINGS]


def test_rows_read_back():
    assert list(map(parse_reading, ROWS)) == READINGS


@given(st.integers(0, 300), st.sampled_from([0, 1, 70_000]))
def test_any_torn_tail_is_repaired(tmp_path, length, padding):
    path, whole = tmp_path / "readings.csv", HEADER + "".join(ROWS)
    path.write_bytes(whole[:length].encode() + bytes(padding))
    file = LogFile(path, HEADER, 1e6)
    file.append(ROWS[8].encode())
    file.close()
    assert path.read_text() == (whole[: whole.rfind("\n", 0, length) + 1] or HEADER) + ROWS[8]


def test_foreign_file_is_set_aside(tmp_path):
    (tmp_path / "readings.csv").write_text("mine")
    LogFile(tmp_path / "readings.csv", HEADER, 1e6).prepare()
    assert (tmp_path / "readings.foreign-1.csv").read_text() == "mine"
    assert (tmp_path / "readings.csv").read_text() == HEADER


@pytest.mark.parametrize("leftover", [archive.PARTIAL, "hrv-000001-2026-03-04.csv.gz"])
def test_interrupted_compression_is_finished(tmp_path, leftover):
    (tmp_path / "hrv-000001-2026-03-04.csv").write_text("rows")
    (tmp_path / leftover).write_bytes(gzip.compress(b"rows")[: None if leftover.endswith(".gz") else 12])
    archive.tidy(tmp_path, 1e6)
    assert [(path.name, gzip.decompress(path.read_bytes())) for path in tmp_path.iterdir()] == [
        ("hrv-000001-2026-03-04.csv.gz", b"rows")
    ]


def test_pruning_goes_by_kind_then_number_and_spares_other_files(tmp_path):
    kept = ["readings-000002-2001-01-01.csv.gz", "samples.csv", "samples-mine.csv.gz", "notes.txt"]
    doomed = [
        "samples-000001-2030-01-01.csv.gz",
        "samples-000002-2001-01-01.csv.gz",
        "readings-000001-2030-01-01.csv.gz",
    ]
    for name in kept + doomed:
        (tmp_path / name).write_bytes(bytes(100))
    for gone, cap in enumerate([400, 300, 200], 1):
        archive.tidy(tmp_path, cap)
        assert set(os.listdir(tmp_path)) == {*kept, *doomed[gone:]}  # noqa: PTH208


@pytest.mark.parametrize(("confirmed", "capacity", "owed"), [(0, 99, 0), (2, 99, 2), (6, 99, 6), (2, 3, 6)])
def test_backlog_is_found_again_across_a_rotation(tmp_path, confirmed, capacity, owed):
    before, after = Backlog(99), Backlog(capacity)
    for number in map(before.add, ROWS[:6]):
        if number <= confirmed:
            del before.owed[number]
    (tmp_path / CURSOR_FILE).write_text(before.cursor())
    (tmp_path / "readings-000001-2026-03-04.csv.gz").write_bytes(gzip.compress("".join([HEADER, *ROWS[:4]]).encode()))
    (tmp_path / "readings.csv").write_text("".join([HEADER, *ROWS[4:], "2026-03\0\0"]))
    after.restore(tmp_path)
    assert list(after.owed.values()) == ROWS[owed:]
