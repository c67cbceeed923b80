"""Defines `ppgd doctor`, which looks for faults in the set-up."""

from typer import Exit

from ppgd.cli import options
from ppgd.printing import say


def doctor(
    config: options.Config = None,
    port: options.Port = None,
    baud: options.Baud = None,
    rate: options.Rate = None,
    column: options.Column = None,
    name: options.Name = None,
    broker: options.Broker = None,
    log_dir: options.LogDir = None,
) -> None:
    """Check each step from the port to the logs, and say how to fix what is wrong. Keep a finger on the sensor."""
    settings = options.daemon_settings(config, port, baud, rate, column, name, broker, log_dir)
    from ppgd.daemon.doctor import examine

    healthy = True
    for finding in examine(settings):
        say(f"{'ok' if finding.ok else 'FAULT':6}{finding.part:8}{finding.text}")
        healthy &= finding.ok
    raise Exit(0 if healthy else 1)
