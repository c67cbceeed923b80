"""Reads many sound lines of a table at once. It gives the same numbers as reading them one by one, or else None."""

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.cells import to_number
from ppgd.dialects.columns import Column
from ppgd.dialects.layout import FIELD, Layout
from ppgd.dialects.stamps import StampReader, seconds_at

Floats = NDArray[np.float64]
FEWEST_LINES = 64  # from which it is the faster way
LARGEST = 1e18  # fits a 64-bit integer
STAMP_BYTES, MOST_DECIMALS = 48, 9
DIGITS = b"0123456789"
ORDINARY = bytes(range(32, 127)).translate(None, b'"#') + b"\t"  # neither damage, nor a quote or a comment
ZERO = ord("0")


def suits(layout: Layout, columns: list[Column]) -> bool:
    only_fields = layout.template == (layout.delimiter or "").join([FIELD] * layout.width)
    return only_fields and all(column.read is to_number or column.stamps for column in columns)


def read(lines: list[str], layout: Layout, columns: list[Column]) -> Floats | None:
    if len(lines) < FEWEST_LINES:
        return _short_numbers(lines) if layout.width == 1 else None
    delimiter = layout.delimiter or ","
    text = delimiter.join(lines).encode()
    if text.translate(None, ORDINARY):
        return None
    try:
        if layout.width == 1 and text.translate(None, DIGITS) == b"," * (len(lines) - 1):  # several times as fast
            table = np.fromstring(text, np.int64, sep=",").astype(np.float64).reshape(len(lines), 1)
        else:
            kinds = {column.index: f"S{STAMP_BYTES}" if column.stamps else "f8" for column in columns}
            row = np.dtype([(str(i), kinds.get(i, "S1")) for i in range(layout.width)])
            cells = np.loadtxt(lines, row, delimiter=delimiter, comments=None)
            table = np.transpose([_numbers(cells[str(column.index)], column.stamps) for column in columns])
    except ValueError:
        return None
    return table if abs(table).max() < LARGEST else None


def _short_numbers(lines: list[str]) -> Floats | None:
    """Most sketches print bare whole numbers, and a port delivers only a few lines at a time."""
    text = "".join(lines)
    is_plain = text.isascii() and text.isdigit() and all(lines) and max(map(len, lines)) < 18
    return np.array([[float(line)] for line in lines]) if is_plain else None


def _numbers(cells: NDArray[np.generic], stamps: StampReader | None) -> Floats:
    return _times(np.ascontiguousarray(cells), stamps) if stamps else np.asarray(cells, np.float64)


def _times(cells: NDArray[np.generic], reader: StampReader) -> Floats:
    """Only the seconds are read from each stamp. All else in it is read once, for each run of stamps that share it."""
    letters = cells.view(np.uint8).reshape(len(cells), STAMP_BYTES)
    at = seconds_at(cells[0].decode())
    if at is None or at + MOST_DECIMALS + 3 >= STAMP_BYTES or letters[:, -1].any():
        raise ValueError("these are no stamps")
    digits, within = np.zeros(len(cells), np.int64), np.ones(len(cells), bool)
    decimals = -2
    for place in (at, at + 1, *range(at + 3, at + 3 + MOST_DECIMALS)):
        digit = letters[:, place] - ZERO
        within &= (digit < 10) & (place != at + 3 or np.isin(letters[:, at + 2], list(b".,")))
        if not within.any():
            break
        digit *= within
        digits, decimals = 10 * digits + digit, decimals + 1
        letters[:, place] -= digit
    starts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
    minutes = [cell.decode() for cell in cells[starts]]
    if any(seconds_at(minute) != at for minute in minutes):
        raise ValueError("the stamps differ in form")
    minutes_s = np.repeat(list(map(reader, minutes)), np.diff(starts, append=len(cells)))
    return np.asarray(minutes_s + digits / 10**decimals)
