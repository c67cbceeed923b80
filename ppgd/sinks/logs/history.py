"""Reads the logged measurements back, for `ppgd history` and for the page."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

from ppgd.errors import InputError
from ppgd.records import KINDS, Measurement
from ppgd.sinks.logs import archive
from ppgd.sinks.rows import epoch_s, parse


class History(NamedTuple):
    measurements: list[Measurement]  # in the order in which they were made
    problems: list[str]  # a sentence for each file that could not be read whole


def logged(folder: Path) -> History:
    try:
        next(folder.iterdir(), None)
    except OSError as error:
        raise InputError(f"cannot read the log folder {folder} ({error.strerror}): name it with --log-dir") from None
    measurements: list[Measurement] = []
    unreadable: dict[Path, str] = {}
    damaged_rows = Counter[Path]()
    for path in archive.files(folder, KINDS[Measurement].stem):
        for row in archive.lines(path, unreadable.__setitem__):
            try:
                epoch_s(measurement := parse(Measurement, row))
            except ValueError:
                damaged_rows[path] += 1
            else:
                measurements.append(measurement)
    problems = [f"{path} cannot be read whole ({why}): some of it may be missing" for path, why in unreadable.items()]
    problems += [f"{path}: damaged rows left out: {count}" for path, count in damaged_rows.items()]
    return History(measurements, problems)
