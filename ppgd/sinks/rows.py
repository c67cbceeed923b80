"""Records as CSV text. No cell can hold a comma, a quote or a user's text, so none needs escaping."""

from collections.abc import Iterable
from datetime import datetime
from typing import TypeVar

from msgspec import convert, json
from msgspec.structs import astuple

from ppgd.records import Record, iso_time

R = TypeVar("R", bound=Record)
_ENCODER = json.Encoder()
HUGE = 1e12  # no record holds a number this large
YEARS = range(1969, 3000)  # a clock that was never set starts in 1970, in UTC


def header(kind: type[Record]) -> str:
    return ",".join(kind.__struct_fields__) + "\n"


def rows(records: Iterable[Record]) -> str:
    """By way of JSON arrays, which is several times as fast as formatting each cell, and spells numbers the same."""
    return _ENCODER.encode_lines(map(astuple, records)).translate(None, b'[]"').replace(b"null", b"").decode()


def parse(kind: type[R], row: str) -> R:
    """Raises ValueError if the row is not of that kind. It may lack the columns that a later release added."""
    cells = row.rstrip("\r\n").split(",")
    named = zip(kind.__struct_fields__[: len(cells)], cells, strict=True)
    record = convert({key: cell or None for key, cell in named}, kind, strict=False)
    if not all(abs(value) < HUGE for value in astuple(record) if isinstance(value, int | float)):
        raise ValueError("a cell holds no finite number")
    return record


def epoch_s(record: Record) -> float:
    """A record's time in seconds since 1970. Raises ValueError unless it is a time that a clock could have shown."""
    moment = datetime.fromisoformat(record.time or "")
    if moment.year not in YEARS:
        raise ValueError(f"the year {moment.year} is out of range")
    return moment.timestamp()


def shifted(time: str | None, step_s: float) -> str | None:
    try:
        return time and iso_time(datetime.fromisoformat(time).timestamp() + step_s)
    except (ValueError, OverflowError, OSError):  # a damaged row, at the end of the calendar
        return time
