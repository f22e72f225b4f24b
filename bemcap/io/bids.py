"""What a BIDS ``coordsystem.json`` says of the ``electrodes.tsv`` beside it."""

import json
import re
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bemcap.errors import InputError, notice
from bemcap.io.coordinates import stated_scale
from bemcap.io.digitised import Digitised, fiducials_among
from bemcap.io.text import read_text, reading

_MAX_BYTES = 10**6
#: The coordinate systems whose x axis points to the nose.
_X_FORWARD = ("ctf", "eeglab", "eeglabhj", "4dbti", "kityokogawa")


def with_coordinate_system(found: Digitised, table: Path) -> Digitised:
    """The table's points with the unit, axes and fiducials of its sidecar, if it has one."""
    if (path := _sidecar(table)) is None:
        return found
    with reading(path, "a BIDS coordinate system"):
        facts = {_key(name): value for name, value in _parsed(path).items()}
        scale = stated_scale(facts.get("eegcoordinateunits"), path)
        if scale and not found.in_metres:
            found = found.scaled(scale)
        system = _key(facts.get("eegcoordinatesystem"))
        for kind in ("anatomicallandmark", "fiducials"):
            marks = facts.get(f"{kind}coordinates")
            if found.fiducials is not None or not isinstance(marks, dict) or not marks:
                continue
            if _key(facts.get(f"{kind}coordinatesystem", system)) != system:
                notice(f"{path}: the fiducials are in another system, so they are not used.")
                continue
            own = found.in_metres and stated_scale(facts.get(f"{kind}coordinateunits"), path)
            points = np.array(list(marks.values()), float) * (own or scale or 1)
            found = replace(found, fiducials=fiducials_among(list(marks), points))
            if found.fiducials is None:
                notice(f"{path} has no whole set of NAS, LPA and RPA, so none is used.")
    return replace(found, x_is_forward=system in _X_FORWARD)


def _parsed(path: Path) -> Any:
    try:
        return json.loads(read_text(path, _MAX_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, is not valid JSON ({error.msg}). Check that it is not"
            " truncated, and has no comment, nor a comma before a closing bracket."
        ) from None


def _key(text: object) -> str:
    return re.sub(r"\W", "", unicodedata.normalize("NFKC", str(text))).casefold()


def _sidecar(table: Path) -> Path | None:
    """The coordsystem.json that has the most of the table's entities, and no others."""
    own = set(table.name.split("_")[:-1])
    fitting = [
        file
        for file in table.parent.iterdir()
        if file.name.lower().endswith("coordsystem.json") and set(file.name.split("_")[:-1]) <= own
    ]
    return max(fitting, key=lambda file: len(file.name), default=None)
