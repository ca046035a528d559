"""Cypher's temporal values and points, which share one MessagePack extension.

A payload is a magic prefix, a tag, fields of 8 bytes, and for a datetime perhaps a zone's name.
"""

from __future__ import annotations

import contextlib
import datetime
import struct
import zoneinfo
from dataclasses import dataclass
from typing import Any

import msgpack

_CODE = 103
_MAGIC = b"gd\xc7"
_LAYOUTS = {b"D": ">q", b"t": ">q", b"T": ">2q", b"d": ">2q", b"I": ">3q", b"E": ">4q", b"X": ">q2d", b"Y": ">q3d"}
_EPOCH = datetime.datetime(1970, 1, 1)
_SECOND = datetime.timedelta(seconds=1)
_NANOS = 10**9
_MAX_OFFSET = 18 * 3600


class DateTime(datetime.datetime):
    """A datetime that was read from the server. It is written back with its zone, or its lack of one."""

    nanosecond = 0  # beyond the microsecond, as in pandas


class Time(datetime.time):
    """A time that was read from the server."""

    nanosecond = 0


@dataclass(frozen=True, slots=True)
class Duration:
    """Cypher's duration, in which months and days have no fixed length."""

    months: int = 0
    days: int = 0
    seconds: int = 0
    nanoseconds: int = 0

    def to_timedelta(self) -> datetime.timedelta:
        """Takes a day as 24 hours, and drops what is less than a microsecond."""
        if self.months:
            raise ValueError("a duration with months has no fixed length")
        return datetime.timedelta(self.days, self.seconds, self.nanoseconds // 1000)


@dataclass(frozen=True, slots=True)
class Point:
    """`srid` is 7203 (Cartesian) or 4326 (WGS-84, where x is the longitude), or with z, 9157 or 4979."""

    srid: int
    x: float
    y: float
    z: float | None = None


Encodable = datetime.date | datetime.time | datetime.timedelta | Duration | Point


def split(code: int, data: bytes) -> tuple[bytes, bytes]:
    """Returns a payload's tag and what follows it. The tag of another extension is empty."""
    if code != _CODE or not data.startswith(_MAGIC):
        return b"", data
    return data[len(_MAGIC) : len(_MAGIC) + 1], data[len(_MAGIC) + 1 :]


def _extension(tag: bytes, *fields: float, zone: str = "") -> Any:
    try:
        return msgpack.ExtType(_CODE, _MAGIC + tag + struct.pack(_LAYOUTS[tag], *fields) + zone.encode())
    except struct.error as error:
        raise ValueError(f"a duration takes integers of 64 bits, and a point numbers: {error}") from error


def _offset_of(value: datetime.datetime | datetime.time) -> int | None:
    offset = value.utcoffset()
    if offset is None:
        if value.tzinfo is not None:
            raise ValueError(f"a time needs a fixed offset, and {value.tzinfo} has none without a date")
        return None
    if offset % _SECOND or abs(offset // _SECOND) > _MAX_OFFSET:
        raise ValueError(f"an offset must be whole seconds, and at most 18 hours, not {offset}")
    return offset // _SECOND


def _encode_clock(value: datetime.datetime | datetime.time) -> Any:
    seconds = value.hour * 3600 + value.minute * 60 + value.second
    nanos = value.microsecond * 1000 + getattr(value, "nanosecond", 0)
    offset = _offset_of(value)
    if isinstance(value, datetime.time):
        nanos += seconds * _NANOS
        return _extension(b"t", nanos) if offset is None else _extension(b"T", nanos, offset)
    seconds += (value.toordinal() - _EPOCH.toordinal()) * 86400
    if offset is None:
        return _extension(b"d", seconds, nanos)
    zone = getattr(value.tzinfo, "key", None) or ""
    if offset == 0 and not zone:
        return msgpack.Timestamp(seconds, nanos)
    return _extension(b"I", seconds - offset, nanos, offset, zone=zone)


def _encode_point(point: Point) -> Any:
    if point.z is None and point.srid in (7203, 4326):
        return _extension(b"X", point.srid, point.x, point.y)
    if point.z is not None and point.srid in (9157, 4979):
        return _extension(b"Y", point.srid, point.x, point.y, point.z)
    raise ValueError(f"a point's srid is 7203 or 4326, or with z 9157 or 4979, not {point.srid}")


def _duration_of(value: datetime.timedelta) -> Duration:
    """Gives days and seconds one sign, which a timedelta does not: to it, an hour ago is -1 day and 23 hours."""
    nanos = ((value.days * 86400 + value.seconds) * 10**6 + value.microseconds) * 1000
    nanos += getattr(value, "nanoseconds", 0)
    sign = -1 if nanos < 0 else 1
    days, rest = divmod(abs(nanos), 86400 * _NANOS)
    return Duration(days=sign * days, nanoseconds=sign * rest)


def encode(value: Encodable) -> Any:
    """Returns the msgpack.ExtType or msgpack.Timestamp for a value."""
    if isinstance(value, datetime.datetime | datetime.time):
        return _encode_clock(value)
    if isinstance(value, datetime.date):
        return _extension(b"D", value.toordinal() - _EPOCH.toordinal())
    if isinstance(value, Point):
        return _encode_point(value)
    duration = _duration_of(value) if isinstance(value, datetime.timedelta) else value
    carry, nanos = divmod(duration.nanoseconds, _NANOS)
    return _extension(b"E", duration.months, duration.days, duration.seconds + carry, nanos)


def _decode_time(nanos: int, offset: int | None = None) -> Time:
    clock = _EPOCH + datetime.timedelta(microseconds=nanos // 1000)
    zone = None if offset is None else datetime.timezone(offset * _SECOND)
    value = Time(clock.hour, clock.minute, clock.second, clock.microsecond, zone)
    value.nanosecond = nanos % 1000
    return value


def _decode_datetime(name: str, seconds: int, nanos: int, offset: int | None = None) -> DateTime:
    moment = _EPOCH + datetime.timedelta(seconds=seconds, microseconds=nanos // 1000)
    if offset is not None:
        zone = zoneinfo.ZoneInfo(name) if name else datetime.timezone(offset * _SECOND)
        moment = moment.replace(tzinfo=datetime.timezone.utc).astimezone(zone)
    value = DateTime(*moment.timetuple()[:6], moment.microsecond, moment.tzinfo, fold=moment.fold)
    value.nanosecond = nanos % 1000
    return value


def _decode_payload(tag: bytes, payload: bytes) -> Encodable:
    fields = struct.unpack_from(_LAYOUTS[tag], payload)
    if tag == b"D":
        return _EPOCH.date() + datetime.timedelta(days=fields[0])
    if tag in b"tT":
        return _decode_time(*fields)
    if tag in b"dI":
        return _decode_datetime(payload[8 * len(fields) :].decode(), *fields)
    return Duration(*fields) if tag == b"E" else Point(*fields)


def decode(code: int, data: bytes) -> Any:
    """Returns a value that encodes to the same data, or else the msgpack.ExtType, as for a year past 9999."""
    extension = msgpack.ExtType(code, data)
    tag, payload = split(code, data)
    if tag in _LAYOUTS:
        with contextlib.suppress(struct.error, ValueError, OverflowError, OSError, zoneinfo.ZoneInfoNotFoundError):
            value = _decode_payload(tag, payload)
            if encode(value) == extension:
                return value
    return extension
