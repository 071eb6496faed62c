"""A cron line and its time zone, checked before any server is started."""

from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

from croniter import croniter
from prefect.schedules import Cron, Schedule
from tzlocal import get_localzone_name

from ...errors import InputError, suggest


def read_schedule(line: str, zone: str | None) -> tuple[Schedule, datetime]:
    """The schedule, and the next time that it is due."""
    zone = _known_zone(zone)
    try:
        due = croniter(line, datetime.now(ZoneInfo(zone))).get_next(datetime)
        return Cron(line, timezone=zone), due
    except (ValueError, KeyError):
        raise InputError(
            f"'{line}' is not a cron line that ever comes due. Write minute, hour, day, month and weekday, "
            "in quotes: '0 22 * * *' is every day at 22:00."
        ) from None


def _known_zone(zone: str | None) -> str:
    known = available_timezones()
    if zone is None:
        try:
            zone = get_localzone_name()
        except (KeyError, ValueError):
            raise InputError("This machine's time zone has no name. Give one with --timezone.") from None
        return zone or "UTC"
    if zone not in known:
        hint = suggest(zone, known, otherwise="Write a name such as Europe/Paris or UTC.")
        raise InputError(f"There is no time zone '{zone}'. {hint}")
    return zone
