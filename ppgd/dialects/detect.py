"""Works out the dialect of a stream or a file from its first lines."""

import re

import numpy as np

from ppgd.dialects import sketch
from ppgd.dialects.columns import Column, NoWaveform, pick_signal, pick_time
from ppgd.dialects.dialect import Dialect, Fields, to_number
from ppgd.dialects.hints import Hints
from ppgd.dialects.layout import FIELD, Layout, bare, find_layouts
from ppgd.dialects.stamps import StampReader, is_stamp
from ppgd.errors import InputError

CAMERA_NAMES = (["r", "g", "b"], ["red", "green", "blue"])


def detect(lines: list[str], hints: Hints) -> Dialect:
    if hints.dialect == sketch.NAME or (hints.dialect is None and sketch.speaks_it(lines)):
        return sketch.Sketch(lines)
    layouts = [Layout(hints.dialect)] if hints.dialect else find_layouts(lines, hints.decimal_comma)
    if hints.decimal_comma is None and not hints.dialect and layouts == [Layout("{},{}")] and _are_decimals(lines):
        layouts = [Layout(FIELD, decimal_comma=True)]
    found, errors = [], []
    for layout in layouts:
        try:
            found.append(_choose_fields(layout, lines, hints))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0] if errors else NoWaveform("it holds no lines of numbers")
    return min(found, key=lambda fields: fields.signals[0].rank)


def _choose_fields(layout: Layout, lines: list[str], hints: Hints) -> Fields:
    rows = [match.groups() for line in lines if (match := layout.pattern.fullmatch(line)) and line[0] != "#"]
    while rows and not any(re.search(r"^[-+.\d]", bare(cell)) for cell in rows[0]):
        del rows[0]
    if not rows:
        raise NoWaveform(f"no line looks like {layout.template!r}")
    columns, readers = [], {}
    for index, (label, cells) in enumerate(zip(layout.labels(lines), zip(*rows, strict=True), strict=True)):
        if sum(is_stamp(bare(cell)) for cell in cells[:50]) > len(cells[:50]) / 2:
            read = readers[index] = StampReader(map(bare, cells), hints.dates)
            columns.append(Column(index, label, np.array([read(bare(cell)) for cell in cells]), is_stamp=True))
        else:
            columns.append(Column(index, label, np.array([to_number(cell) for cell in cells])))
    signals = (hints.column is None and _camera_channels(columns)) or [pick_signal(columns, hints.column)]
    time = pick_time(columns, signals[0])
    return Fields(layout, layout.header(lines), signals, time, readers.get(time.index) if time else None)


def _camera_channels(columns: list[Column]) -> list[Column]:
    by_name = {column.label.lower(): column for column in columns}
    if "ir" in by_name:
        return []
    return next(([by_name[n] for n in names] for names in CAMERA_NAMES if by_name.keys() >= set(names)), [])


def _are_decimals(lines: list[str]) -> bool:
    """Whether lines like `2,48` are one number and not two."""
    pairs = [match.groups() for line in lines if (match := re.fullmatch(r"\s*(-?\d{1,9}),(\d{1,18})\s*", line))]
    if len(pairs) < max(3, len(lines) / 2) or any(Layout("{},{}").labels(lines)):
        return False
    whole, part = np.array(pairs, dtype=float).T
    if np.ptp(whole) and np.diff(whole).min() >= 0:
        return False
    if any(re.match(r"0\d", digits) for _, digits in pairs) or not part.any():
        return True
    # A fraction wraps round whenever the whole part moves. A column of its own does not.
    moved = np.diff(whole) != 0
    if moved.sum() > 5 and np.median(abs(np.diff(part))[moved]) > np.ptp(part) / 4:
        raise InputError(
            f"{','.join(pairs[0])!r} could be one number or two: say which with --decimal comma or --decimal point"
        )
    return False
