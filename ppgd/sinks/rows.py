"""Records as CSV text. No cell can hold a comma, a quote or a user's text, so none needs escaping."""

from collections.abc import Iterable
from datetime import datetime
from typing import TypeVar

from msgspec import convert, json
from msgspec.structs import astuple

from ppgd.records import Record, iso_time

R = TypeVar("R", bound=Record)
_ENCODER = json.Encoder()


def header(kind: type[Record]) -> str:
    return ",".join(kind.__struct_fields__) + "\n"


def rows(records: Iterable[Record]) -> str:
    """By way of JSON arrays, which is several times as fast as formatting each cell, and spells numbers the same."""
    return _ENCODER.encode_lines(map(astuple, records)).translate(None, b'[]"').replace(b"null", b"").decode()


def parse(kind: type[R], row: str) -> R:
    """Raises ValueError if the row is not of that kind. It may lack the columns that a later release added."""
    cells = row.rstrip("\r\n").split(",")
    named = zip(kind.__struct_fields__[: len(cells)], cells, strict=True)
    return convert({key: cell or None for key, cell in named}, kind, strict=False)


def shifted(time: str | None, step_s: float) -> str | None:
    try:
        return time and iso_time(datetime.fromisoformat(time).timestamp() + step_s)
    except (ValueError, OverflowError, OSError):  # a damaged row, at the end of the calendar
        return time
