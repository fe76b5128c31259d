"""Made-up element sets, written in each format that catalogues come in."""

import csv
import io
import json
import math
from datetime import UTC, datetime, timedelta

import numpy as np
from sgp4.alpha5 import to_alpha5
from sgp4.io import fix_checksum

EPOCH = datetime(2030, 3, 10, 6, tzinfo=UTC)


def element_set(number=90001, name="MADE UP", epoch=EPOCH, **fields):
    """The OMM fields of an object 780 km up. Keywords replace them: INCLINATION=51.6."""
    return {
        "OBJECT_NAME": name,
        "OBJECT_ID": "2029-001A",
        "EPOCH": f"{epoch:%Y-%m-%dT%H:%M:%S.%f}",
        "MEAN_MOTION": 14.33123456,
        "ECCENTRICITY": 0.0012345,
        "INCLINATION": 74.0123,
        "RA_OF_ASC_NODE": 120.4567,
        "ARG_OF_PERICENTER": 45.6789,
        "MEAN_ANOMALY": 200.1234,
        "EPHEMERIS_TYPE": 0,
        "CLASSIFICATION_TYPE": "U",
        "NORAD_CAT_ID": number,
        "ELEMENT_SET_NO": 999,
        "REV_AT_EPOCH": 1234,
        "BSTAR": 0.00012345,
        "MEAN_MOTION_DOT": 0,
        "MEAN_MOTION_DDOT": 0,
        **fields,
    }


def decaying(number=90999, name="FALLING"):
    """An object that SGP4 brings down within a day of `EPOCH`."""
    return element_set(number, name, MEAN_MOTION=16.4, ECCENTRICITY=0.0005, BSTAR=0.005)


def debris(count, seed=0):
    """A cloud in neighbouring planes: 90001 "FRAGMENT 1", 90002 "FRAGMENT 2" and so on."""
    uniform = np.random.default_rng(seed).uniform
    return [
        element_set(
            90000 + index,
            f"FRAGMENT {index}",
            EPOCH - timedelta(microseconds=864 * int(uniform(0, 1e8))),
            MEAN_MOTION=round(uniform(14.1, 14.7), 8),
            ECCENTRICITY=round(uniform(0.0005, 0.008), 7),
            INCLINATION=round(uniform(73.8, 74.2), 4),
            RA_OF_ASC_NODE=round(uniform(118, 122), 4),
            ARG_OF_PERICENTER=round(uniform(0, 360), 4),
            MEAN_ANOMALY=round(uniform(0, 360), 4),
        )
        for index in range(1, count + 1)
    ]


def two_lines(fields):
    """Line 1 and line 2 of one element set."""
    epoch, number = datetime.fromisoformat(fields["EPOCH"]), to_alpha5(fields["NORAD_CAT_ID"])
    day = 1 + (epoch - datetime(epoch.year, 1, 1)) / timedelta(days=1)
    first = (
        f"1 {number}U 29001A   {epoch:%y}{day:012.8f}  .00000000  00000-0 "
        f"{_power(fields['BSTAR'])} {fields['EPHEMERIS_TYPE']}  999"
    )
    second = (
        "2 {number} {INCLINATION:8.4f} {RA_OF_ASC_NODE:8.4f} {digits:07d} "
        "{ARG_OF_PERICENTER:8.4f} {MEAN_ANOMALY:8.4f} {MEAN_MOTION:11.8f}{REV_AT_EPOCH:5d}"
    ).format(number=number, digits=round(fields["ECCENTRICITY"] * 1e7), **fields)
    return fix_checksum(first), fix_checksum(second)


def as_tle(sets, name_line="0 {}"):
    """Three-line sets, or two-line ones if `name_line` is None."""
    lines = []
    for fields in sets:
        lines += [] if name_line is None else [name_line.format(fields["OBJECT_NAME"])]
        lines += two_lines(fields)
    return "\n".join(lines) + "\n"


def as_csv(sets, **dialect):
    """OMM as CSV."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(sets[0]), lineterminator="\n", **dialect)
    writer.writeheader()
    writer.writerows(sets)
    return text.getvalue()


def as_json(sets):
    """OMM as JSON, with one record on each line from the second."""
    return "[\n" + ",\n".join(map(json.dumps, sets)) + "\n]\n"


def _power(value):
    exponent = math.floor(math.log10(abs(value))) + 1 if value else 0
    return f"{'-' if value < 0 else ' '}{round(abs(value) * 10 ** (5 - exponent)):05d}{exponent:+d}"
