"""Records as CSV text. No cell can hold a comma, a quote or a user's text, so none needs escaping."""

from collections.abc import Iterable

from msgspec import convert, json
from msgspec.structs import astuple

from ppgd.records import Reading, Record

_ENCODER = json.Encoder()


def header(kind: type[Record]) -> str:
    return ",".join(kind.__struct_fields__) + "\n"


def rows(records: Iterable[Record]) -> str:
    """By way of JSON arrays, which is several times as fast as formatting each cell, and spells numbers the same."""
    return _ENCODER.encode_lines(map(astuple, records)).translate(None, b'[]"').replace(b"null", b"").decode()


def parse_reading(row: str) -> Reading:
    """Raises ValueError if the row is not a reading."""
    cells = zip(Reading.__struct_fields__, row.rstrip("\n").split(","), strict=True)
    return convert({key: cell or None for key, cell in cells}, Reading, strict=False)
