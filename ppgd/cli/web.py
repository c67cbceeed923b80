"""Defines `ppgd web`, which serves the web page."""

from typing import Annotated

from typer import Option

from ppgd.cli import options


def web(
    broker: options.Broker = None,
    listen: Annotated[str, Option(metavar="HOST:PORT", help="Where to serve.")] = "127.0.0.1:8080",
    config: options.Config = None,
    log_dir: options.LogDir = None,
) -> None:
    """Serve the web page, with live data from every sensor on the broker and the history of this one."""
    host, port = options.host_and_port(listen, "--listen", "127.0.0.1:8080")
    options.exit_on_signals()
    from ppgd.config import load
    from ppgd.web.server import serve_forever

    settings = load(config, {"mqtt.broker": broker, "log.dir": log_dir})
    options.start_logging()
    serve_forever(settings, host, port)
