"""Defines `ppgd demo`, which shows ppgd at work without any hardware."""

from typing import Annotated

from typer import Option

from ppgd.cli import options
from ppgd.errors import Failure


def demo(duration: Annotated[float | None, Option(min=0, metavar="S", help="Stop after this long.")] = None) -> None:
    """Run a simulated sensor, a broker and the daemon, and print what a subscriber receives."""
    options.exit_on_signals()
    from ppgd.simulation.demo import run_demo

    try:
        from ppgd.web.server import serve
    except Failure:  # The web extra is not installed, so the demo runs without the page.
        run_demo(duration, None)
    else:
        run_demo(duration, serve)
