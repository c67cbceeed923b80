"""Defines `ppgd filter`, which describes the signal filters."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ppgd.cli import options
from ppgd.printing import say


def show_filters(
    config: options.Config = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw magnitude, poles and zeros: .png, .svg or .pdf.")
    ] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the taps as CSV.")] = None,
) -> None:
    """Show the filters' taps (coefficients), their ripple, and how quantization changes the ripple."""
    from ppgd import filters
    from ppgd.config import load

    say(*filters.describe(load(config, uses_broker=False).signal.fir).split("\n"))
    if csv:
        csv.write_text(filters.taps_csv())
    if plot:
        filters.draw(plot)
