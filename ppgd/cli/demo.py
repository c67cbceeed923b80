from typing import Annotated

from typer import Option

from ppgd.cli import options


def demo(duration: Annotated[float | None, Option(min=0, metavar="S", help="Stop after this long.")] = None) -> None:
    """Run a simulated sensor, a broker and the daemon, and print what a subscriber receives."""
    options.exit_on_signals()
    from ppgd.demo import run_demo

    run_demo(duration)
