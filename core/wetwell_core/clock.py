"""Instants. Inside Wetwell they are UTC: aware datetimes, or whole microseconds since 1970 in arrays."""

from datetime import UTC, datetime, timedelta, tzinfo

from wetwell_core.errors import InputError

SECOND_US = 1_000_000
HOUR_US = 3600 * SECOND_US
DAY_US = 24 * HOUR_US

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_us(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def from_us(time_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(time_us))


def iso(moment: datetime) -> str:
    """As the API and result files write a time: `2026-10-05T06:00:00Z`."""
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def in_utc(moment: datetime, zone: tzinfo) -> datetime:
    """A time with no offset is local to `zone`."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)


def parse_moment(text: str, zone: tzinfo) -> datetime:
    """An ISO 8601 date or time that a user typed, such as the value of `--from`."""
    try:
        return in_utc(datetime.fromisoformat(text.strip()), zone)
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not a time such as 2026-10-05 or 2026-10-05T06:00:00Z") from None
