"""The labels and value of a sheet's row or a symbol's record, checked and made an `Override`."""

import logging
import math
import re
from collections.abc import Collection, Sequence
from datetime import time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from ....models.errors import InputError
from ....models.names import suggest
from ....models.perturbations.overrides.rows import ALL, Override, time_label
from ..typed.dates import readings
from .layout import Kind

log = logging.getLogger("benmore")

_RESERVE_TYPES = {"PLRO": "spinning", "TWRO": "tailwater", "ILRO": "interruptible"}
_FLAGS = (
    *("isIG", "isPriceResponse", "riskGenerator", "isCommissioning", "isPartStation"),
    *("dispatchable", "discrete", "difference", "isOpen", "rampingCnstr"),
)
_CHOICES = dict.fromkeys(_FLAGS, (0, 1)) | {
    "cnstrSense": (-1, 0, 1),
    "numLossTranches": (0, 1, 3, 6),
}
_NOT_NEGATIVE = (
    *("scale", "rampUpRate", "rampDnRate", "resrvGenMax", "potentialMW", "FKbandMW", "plsrPct"),
    *("maxFactorFIR", "maxFactorSIR", "forwardCap", "backwardCap", "resistance", "fixedLosses"),
)
_MOST_TRANCHES = 20


class Record(NamedTuple):
    """`labels` are When and the kind's columns."""

    kind: Kind
    place: str
    labels: Sequence[str]
    value: float


def parsed(record: Record, source: str) -> Override:
    kind, (when, *labels) = record.kind, (label.strip() for label in record.labels)
    fields: dict[str, Any] = dict(zip(kind.columns.values(), labels, strict=True))
    if "parameter" in fields:
        fields["parameter"] = _parameter(kind, fields["parameter"])
    if kind.name == "demand":
        fields["term"] = _one_of(fields["term"], (ALL, "Conforming", "Nonconform"), "load type")
    if "tranche" in fields:
        fields["tranche"] = _tranche(fields["tranche"])
    if "reserve_class" in fields:
        fields |= _reserve(kind, fields["reserve_class"], fields["reserve_type"])
    row = Override(record.place, kind.name, _when(when), value=record.value + 0.0, **fields)
    if row.when.endswith(" 00:00") and row.when != when.upper():
        log.warning("%s, %s: a date means its interval at 00:00 alone", source, record.place)
    _check_value(row)
    return row


def _one_of(label: str, known: Collection[str], what: str) -> str:
    for own in known:
        if own.lower() == label.lower():
            return own
    raise InputError(f"no {what} is named {label!r}{suggest(label, known)}")


def _parameter(kind: Kind, label: str) -> str:
    if label.lower().startswith("i_"):
        known = ", ".join(kind.parameters)
        raise InputError(f"{label} is a name from the older layout of vSPD 4; use one of {known}")
    if label.lower() == "hvdcbranch":
        raise InputError("HVDCbranch cannot be overridden: a branch stays an AC line or a link")
    return _one_of(label, kind.parameters, "method" if kind.name == "demand" else "parameter")


def _tranche(label: str) -> int:
    number = re.fullmatch(r"[tT]?([0-9]{1,2})", label)
    if not number or not 1 <= int(number[1]) <= _MOST_TRANCHES:
        raise InputError(f"{label!r} is not a tranche; they are t1 to t{_MOST_TRANCHES}")
    return int(number[1])


def _reserve(kind: Kind, reserve_class: str, reserve_type: str) -> dict[str, str]:
    if kind.name == "node_factor" and "NA" in (
        given := {reserve_class.upper(), reserve_type.upper()}
    ):
        if given != {"NA"}:
            raise InputError("the reserve class and type are both NA for energy, or neither is")
        return {"reserve_class": "", "reserve_type": ""}
    return {
        "reserve_class": _one_of(reserve_class, ("FIR", "SIR"), "reserve class"),
        "reserve_type": _RESERVE_TYPES[_one_of(reserve_type, _RESERVE_TYPES, "reserve type")],
    }


@lru_cache(maxsize=4096)
def _when(label: str) -> str:
    """What is not All, a period or a time is the name of a case."""
    if label.lower() == ALL.lower():
        return ALL
    if period := re.fullmatch(r"(?i)TP ?([0-9]{1,3})", label):
        if not 1 <= int(period[1]) <= 50:
            raise InputError(f"{label!r} is not a trading period; they are TP1 to TP50")
        return f"TP{int(period[1])}"
    if not re.search(r"\d[:;]\d", label):
        if re.search(r"\d[-/. ]\w+[-/. ]\d", label) and readings(label):
            raise InputError(f"{label!r} is a date with no time; write it as 26-FEB-2025 11:55")
        return label
    starts = set(readings(label.replace(";", ":")).values())
    if len(starts) != 1 or any(start.tzinfo for start in starts):
        raise InputError(f"{label!r} is not one clear time; write it as 26-FEB-2025 11:55")
    # A spreadsheet's times are fractions of a day, and may fall just short.
    start = starts.pop() + timedelta(milliseconds=500)
    if start.time() >= time(start.hour, start.minute, 1):
        raise InputError(f"{label!r} has seconds, and every interval starts on the minute")
    return time_label(start, is_repeated=";" in label)


def _check_value(row: Override) -> None:
    name, value = row.parameter, row.value
    if not math.isfinite(value):
        raise InputError(f"the value is {value}, and must be a number or EPS")
    if name in _CHOICES and value not in _CHOICES[name]:
        raise InputError(f"{name} is {' or '.join(map(str, _CHOICES[name]))}, not {value:g}")
    if value < 0 and (name in _NOT_NEGATIVE or (name == "limitMW" and row.kind != "energy_bid")):
        raise InputError(f"{name} cannot be negative, as {value:g} is")
    if name == "plsrPct" and row.reserve_type != "spinning":
        raise InputError("only the reserve type PLRO has a plsrPct")
