"""Reading a `[perturbations.NAME]` table: its name, its sweeps and its mistakes."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from ...models.errors import InputError
from ...models.names import suggest
from . import WhatIf

MOST_IN_SWEEP = 200

_BUILT_IN = ("base", "noise", "ladder")
_SWEPT = (
    "factor",
    "price",
    "load_mw",
    "quantity_mw",
    "capacity_mw",
    "power_mw",
    "capacity_mwh",
    "initial_mwh",
    "round_trip_efficiency",
    "response_minutes",
    "cap_offer_prices",
    "scale_bids",
)
_HOW_NOT_WHAT = {"dates", "periods", "all_cases", "noise"}

_Place = tuple[str | int, ...]


@contextmanager
def named_faults(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        kind = type(error) if len(error.args) == 1 else InputError
        raise kind(f"perturbation {name!r}: {error}") from None


def parse_what_ifs(name: str, keys: Mapping[str, Any], folder: Path = Path()) -> dict[str, WhatIf]:
    """The what-if by its name or, if it is a sweep, each `NAME:value`."""
    with named_faults(name):
        if name.casefold() in _BUILT_IN:
            raise InputError("that name is built in; choose another")
        if not re.fullmatch(r"[^\W_][\w.+-]{0,63}", name):
            raise InputError(
                "a name is up to 64 letters, digits and _ . + -, and starts with a letter or digit"
            )
        sweeps = dict(_sweeps(keys))
        if (count := prod(map(len, sweeps.values()))) > MOST_IN_SWEEP:
            raise InputError(f"a sweep of {count:,} is over the limit of {MOST_IN_SWEEP}")
        return {
            ":".join([name, *(f"{value:.15g}" for value in values)]): parse_what_if(
                _chosen(keys, dict(zip(sweeps, values, strict=True))), folder
            )
            for values in product(*sweeps.values())
        }


def parse_what_if(keys: Mapping[str, Any], folder: Path = Path()) -> WhatIf:
    try:
        what_if = WhatIf.of(keys, folder)
    except ValidationError as error:
        raise InputError(_first_fault(error)) from None
    changing = [key for key in WhatIf.model_fields if key not in _HOW_NOT_WHAT]
    if not any(getattr(what_if, key) for key in changing):
        raise InputError(f"it changes nothing; give one of {', '.join(changing)}")
    return what_if


def _sweeps(value: Any, place: _Place = ()) -> Iterator[tuple[_Place, list[float]]]:
    """Each list of numbers that stands where one number belongs, in the order written."""
    is_list = isinstance(value, list | tuple)
    is_swept = bool(place) and (place[-1] in _SWEPT or place[:-1] == ("parameters",))
    if is_swept and is_list and value and all(type(item) in (int, float) for item in value):
        yield place, list(value)
    elif is_list or isinstance(value, Mapping):
        for key, item in enumerate(value) if is_list else value.items():
            yield from _sweeps(item, (*place, key))


def _chosen(value: Any, choices: Mapping[_Place, float], place: _Place = ()) -> Any:
    if place in choices:
        return choices[place]
    if isinstance(value, Mapping):
        return {key: _chosen(item, choices, (*place, key)) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_chosen(item, choices, (*place, key)) for key, item in enumerate(value)]
    return value


def _first_fault(error: ValidationError) -> str:
    """A misspelt key also makes a needed one missing, so it is reported first."""
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    keys = [key for key in fault["loc"] if isinstance(key, str)]
    if fault["type"] == "extra_forbidden":
        table: type[BaseModel] = WhatIf
        if len(keys) > 1:
            table = get_args(WhatIf.model_fields[keys[0]].annotation)[0]
        return (
            f"unknown key {'.'.join(keys)}{suggest(keys[-1], set(table.model_fields) - {keys[-1]})}"
        )
    if fault["type"] in ("model_type", "dict_type"):
        return f"{'.'.join(keys) or 'it'} must be a table, such as {{ key = value }}"
    if keys[-1:] == ["[key]"]:
        return f"{'.'.join(keys[:-1])}: a name in SQL has letters, digits and _, and no digit first"
    cause = fault["msg"].removeprefix("Value error, ")
    return ": ".join(filter(None, [".".join(keys), cause[:1].lower() + cause[1:]]))
