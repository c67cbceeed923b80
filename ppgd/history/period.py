"""Says which moments lie between --since and --until."""

from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from ppgd.errors import InputError

# A margin is needed because a rotated log is named after its first day, in a time zone that may not be the user's.
DAY_MARGIN = timedelta(days=2)


class Period(NamedTuple):
    """The range of time to read. A limit with no time zone means the local time where the logs were written."""

    since: datetime | None = None
    until: datetime | None = None

    @property
    def suffix(self) -> str:
        """Return what is added to the name of the results' folder, so that one night does not replace another."""
        limits = {"from": self.since, "to": self.until}
        return "".join(f"-{word}-{limit:%Y%m%dT%H%M}" for word, limit in limits.items() if limit)

    def holds(self, moment: datetime) -> bool:
        """Return whether `moment` is within the period. `since` is included, and `until` is not."""

        def beside(limit: datetime) -> datetime:
            return moment.replace(tzinfo=moment.tzinfo or limit.tzinfo) if limit.tzinfo else moment.replace(tzinfo=None)

        is_early = self.since and beside(self.since) < self.since
        is_late = self.until and beside(self.until) >= self.until
        return not (is_early or is_late)

    def is_near(self, day: date) -> bool:
        """Return whether a log that is named after `day` could hold samples from the period."""
        is_early = self.since and self.since.date() - day > DAY_MARGIN
        is_late = self.until and day - self.until.date() > DAY_MARGIN
        return not (is_early or is_late)


def read_period(since: str | None, until: str | None) -> Period:
    """Read --since and --until. A date with no time of day stands for the whole of that day."""
    first = _moment(since, "--since", time.min)
    last = _moment(until, "--until", time.max)
    if first and last and bool(first.tzinfo) == bool(last.tzinfo) and last < first:
        raise InputError(f"--until {until} is before --since {since}")
    return Period(first, last)


def _moment(text: str | None, option: str, time_of_day: time) -> datetime | None:
    if text is None:
        return None
    with suppress(ValueError):
        return datetime.combine(date.fromisoformat(text), time_of_day)
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    raise InputError(f"{option} {text!r} is not a date: write it as 2026-03-04, or 2026-03-04T07:30")
