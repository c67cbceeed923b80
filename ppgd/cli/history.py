from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from ppgd.cli import options
from ppgd.errors import InputError
from ppgd.printing import complain, say

SERVICE_LOGS = Path("/var/log/ppgd")


def history(
    config: options.Config = None,
    log_dir: Annotated[
        str | None, Option(metavar="DIR", help="The logs. Default: the service's, or else your own.")
    ] = None,
    since: Annotated[str | None, Option(metavar="DATE", help="Leave out those before it, such as 2026-03-04.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object for each measurement.")] = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw rate and RMSSD: .png, .svg or .pdf.")] = None,
) -> None:
    """Show the logged measurements, oldest first."""
    import msgspec

    from ppgd.analysis.history import draw, start_of
    from ppgd.analysis.measurements import table
    from ppgd.config import AUTO, load
    from ppgd.sinks.logs.history import logged

    try:
        first = None if since is None else datetime.fromisoformat(since)
    except ValueError:
        raise InputError(f"--since {since!r} is not a date: write it as 2026-03-04, or 2026-03-04T07:30") from None
    settings = load(config, {"log.dir": log_dir}).log
    folder = SERVICE_LOGS if settings.dir == AUTO and SERVICE_LOGS.is_dir() else settings.folder
    found, problems = logged(folder)
    if first:
        found = [
            each for each in found if start_of(each) >= first.replace(tzinfo=first.tzinfo or start_of(each).tzinfo)
        ]
    complain(*problems)
    if not found:
        complain(f"no measurement in {folder}" + (f" since {since}" if since else " yet"))
    else:
        say(*([msgspec.json.encode(each).decode() for each in found] if as_json else table(found)))
    if plot:
        draw(found, plot)
