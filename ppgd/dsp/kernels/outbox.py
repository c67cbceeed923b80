"""Carries records out of the kernels, as one row of numbers for each. The columns are derived from `records.KINDS`.

A kernel gets a row from `post`, and sets the record's fields on it by name. A field that is not set stays NaN, which
means unknown.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import repeat
from operator import attrgetter
from typing import TYPE_CHECKING, Annotated, Any, get_args

import numpy as np
from msgspec.structs import fields
from numpy.typing import NDArray

from ppgd.dsp.kernels.state import State, inline_kernel
from ppgd.records import KINDS, Reason, Record, Status, VariabilityReason

RECORDS = tuple(KINDS)
CHOICES: dict[object, tuple[object, ...]] = {
    Status: tuple(Status),
    Reason | None: get_args(Reason),
    VariabilityReason | None: get_args(VariabilityReason),
}
COLUMNS = ("kind", *dict.fromkeys(name for record in RECORDS for name in record.__struct_fields__ if name != "time"))
ROWS = 1024
NEARLY_FULL = ROWS - 72  # This leaves room for one tick, which can add a record of each kind and a window of beats.


class Row(State):
    """One record as numbers. It has a column for the fields of every kind of record."""

    __annotations__ = dict.fromkeys(COLUMNS, float)
    if TYPE_CHECKING:

        def __setattr__(self, name: str, value: float) -> None: ...


class Outbox(State):
    """The rows that kernels have posted and that have not yet been turned into records."""

    count: int
    rows: Annotated[list[Row], ROWS]


def code(choice: type[Record] | Status | Reason) -> float:
    """Return the number that represents a kind of record, a status or a reason in a row."""
    return float(next(among.index(choice) for among in (RECORDS, *CHOICES.values()) if choice in among))


def prepare(outbox: Outbox | np.void) -> None:
    """Set every field of every row to unknown. The outbox may be in its compiled or uncompiled form."""
    if isinstance(outbox, Outbox):
        _blank(outbox.rows)
    else:
        outbox["rows"].view(np.float64).fill(math.nan)


@inline_kernel
def post(outbox: Outbox, kind: float, elapsed_s: float) -> Row:
    """Add a row with this kind and time, and return it so that the caller can set the other fields."""
    row = outbox.rows[outbox.count]
    outbox.count += 1
    row.kind = kind
    row.elapsed_s = elapsed_s
    return row


def drain(outbox: Outbox | np.void) -> list[Record]:
    """Empty the outbox, in its compiled or uncompiled form, and return its rows as records."""
    if isinstance(outbox, Outbox):
        rows = outbox.rows[: outbox.count]
        outbox.count = 0
        records = _records(np.array(list(map(attrgetter(*COLUMNS), rows)))) if rows else []
        _blank(rows)
    elif count := outbox["count"]:
        table = outbox["rows"].view(np.float64).reshape(ROWS, -1)[:count]
        outbox["count"] = 0
        records = _records(table)
        table.fill(math.nan)
    else:
        records = []
    return records


def _blank(rows: list[Row]) -> None:
    for row in rows:
        for name in COLUMNS:
            setattr(row, name, math.nan)


def _records(table: NDArray[np.float64]) -> list[Record]:
    """Convert a table of rows to records, in the same order.

    It works column by column, because a Python loop over the rows would take a third as long as the whole chain.
    """
    kinds = table[:, 0].astype(int).tolist()
    makers = {}
    for kind in set(kinds):
        columns = table[table[:, 0] == kind].T
        makers[kind] = map(RECORDS[kind], repeat(None), *(read(columns[at]) for at, read in _READERS[kind]))
    return list(map(next, map(makers.__getitem__, kinds)))


def _known(column: NDArray[np.float64], kind: type = float) -> list[Any]:
    """Return the column as a list of `kind`, with None in place of NaN."""
    values: list[Any] = (column if kind is float else np.fmax(column, 0).astype(kind)).tolist()
    for i in np.isnan(column).nonzero()[0].tolist():
        values[i] = None
    return values


def _reader(field_type: object) -> Callable[[NDArray[np.float64]], Iterable[Any]]:
    """Return a function that converts a column of numbers to values of `field_type`."""
    if field_type in CHOICES:
        choices = (*CHOICES[field_type], None)
        return lambda column: map(choices.__getitem__, np.fmin(column, len(choices) - 1).astype(int).tolist())
    if field_type is int:
        return lambda column: column.astype(int).tolist()
    return partial(_known, kind=int) if field_type == int | None else _known


_READERS = [[(COLUMNS.index(each.name), _reader(each.type)) for each in fields(record)[1:]] for record in RECORDS]
