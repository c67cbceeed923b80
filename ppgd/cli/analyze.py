import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ppgd.cli import options
from ppgd.errors import Failure


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Dates(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


def analyze(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Recordings. - is standard input.")],
    rate: options.Rate = None,
    column: options.Column = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the records to DIR/<file stem>/.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object for each summary.")] = False,
    decimal: Annotated[Decimal | None, Option(help="Settles whether 2,48 is one number or two.")] = None,
    dates: Annotated[Dates | None, Option(help="Settles what 04/03/2026 means.")] = None,
) -> None:
    """Run recordings through the daemon's pipeline, and print a summary of each."""
    from ppgd.batch import Batch
    from ppgd.sources.hints import Hints

    comma = None if decimal is None else decimal is Decimal.COMMA
    batch = Batch(files, Hints(rate, column, decimal_comma=comma, dates=dates.value if dates else None), out, as_json)
    status = 0
    for file in files:
        try:
            batch.process(file)
        except Failure as error:
            print(f"ppgd: {file}: {error}", file=sys.stderr)
            status = max(status, error.exit_code)
    raise Exit(status)
