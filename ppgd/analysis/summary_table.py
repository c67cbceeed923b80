"""Writes `summary.csv`, which has a row for each recording or phase of a batch."""

import csv
import re
from itertools import count
from pathlib import Path

from msgspec.structs import asdict

from ppgd.analysis.results import path_text
from ppgd.errors import Failure
from ppgd.records import Summary

Row = dict[str, object]
COLUMNS = (*dict.fromkeys(["file", "segment", "folder", "error", *Summary.__struct_fields__]),)
# A spreadsheet treats these characters as the start of a formula. In some countries it also starts a new cell at each
# semicolon.
_FORMULA = re.compile(r"(^|;)(?=\s*[-+=@])(?!-?[\d.]+$)")


def row(summary: Summary, folder: Path | None) -> Row:
    return asdict(summary) | {"folder": folder and path_text(Path(folder.name))}


def failed_row(file: str | None, error: Failure) -> Row:
    return {"file": file, "error": str(error)}


def write(out: Path, rows: list[Row]) -> Path:
    """Write the table and return its path. It replaces an earlier batch's table, but no other file."""
    paths = (out / ("summary.csv" if n == 1 else f"summary-{n}.csv") for n in count(1))
    path = next(path for path in paths if not path.exists() or _is_ours(path))
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        table.writeheader()
        table.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return path


def _is_ours(path: Path) -> bool:
    """Return whether the file starts with this table's header."""
    start = ",".join(COLUMNS[:5]).encode()
    try:
        with path.open("rb") as file:
            return file.read(len(start)) == start
    except OSError:
        return False


def _inert(value: object) -> object:
    """Make text safe for a spreadsheet: keep it on one line, and put an apostrophe before what looks like a formula."""
    return _FORMULA.sub(r"\1'", re.sub(r"[\r\n\t]", " ", value)) if isinstance(value, str) else value
