"""Defines `ppgd run`, which starts the daemon."""

import os
import sys

from ppgd.cli import options


def run(
    config: options.Config = None,
    port: options.Port = None,
    baud: options.Baud = None,
    rate: options.Rate = None,
    column: options.Column = None,
    name: options.Name = None,
    broker: options.Broker = None,
    log_dir: options.LogDir = None,
) -> None:
    """Run the daemon. Options override the config file."""
    options.exit_on_signals()
    settings = options.daemon_settings(config, port, baud, rate, column, name, broker, log_dir)
    options.start_logging()
    from ppgd.daemon.service import Service

    Service(settings).run()
    sys.stderr.write("\n" if sys.stderr.isatty() else "")
    sys.stderr.flush()
    os._exit(0)  # Everything is flushed, and a thread that is still compiling could crash a normal exit.
