"""Tissues by name: what each conducts, over what range, and who says so.

The values are SimNIBS's wherever it has one, so that results can be set beside those of the usual
finite-element heads. docs/conductivities.md has the sources in full.
"""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from bemcap.errors import InputError, unknown


class Known(NamedTuple):
    """In S/m, at the frequencies of EEG."""

    conductivity: float
    lowest: float
    highest: float
    source: str
    range_source: str


TISSUES = {
    "brain": Known(0.33, 0.06, 0.74, "FieldTrip", "McCann 2019, grey and white matter"),
    "grey matter": Known(0.275, 0.06, 0.74, "SimNIBS", "McCann 2019"),
    "white matter": Known(0.126, 0.065, 0.64, "SimNIBS", "McCann 2019"),
    "CSF": Known(1.654, 1.39, 1.8, "SimNIBS", "McCann 2019"),
    "dura": Known(0.461, 0.06, 0.5, "McCann 2019", "IT'IS to Gabriel 1996"),
    "skull": Known(0.01, 0.0018, 0.08, "SimNIBS", "McCann 2019 to Hoekema 2003"),
    "compact bone": Known(0.008, 0.0008, 0.013, "SimNIBS", "McCann 2019"),
    "spongy bone": Known(0.025, 0.0012, 0.29, "SimNIBS", "McCann 2019"),
    "scalp": Known(0.465, 0.137, 2.1, "SimNIBS", "McCann 2019"),
    "muscle": Known(0.16, 0.148, 0.417, "SimNIBS", "McCann 2019"),
    "fat": Known(0.078, 0.01, 0.078, "IT'IS", "Gabriel 1996 to IT'IS"),
    "eye": Known(0.5, 0.5, 2.16, "SimNIBS", "SimNIBS to IT'IS"),
    "blood": Known(0.6, 0.433, 0.76, "SimNIBS", "McCann 2019"),
    "cartilage": Known(0.74, 0.15, 0.74, "IT'IS", "Gabriel 1996 to IT'IS"),
    "air": Known(0.0, 0.0, 0.0, "an insulator", ""),
}
#: Brain, CSF, skull and scalp: the usual three shells, and the CSF that commonly goes with them.
WITH_CSF = (0.33, 1.79, 0.004125, 0.33)
_ALSO_CALLED = {
    "brain": ("whole brain",),
    "grey matter": ("gray matter", "grey", "gray", "GM", "cortex", "cerebral cortex"),
    "white matter": ("white", "WM", "cerebral white matter"),
    "CSF": ("cerebrospinal fluid", "ventricle", "ventricles"),
    "dura": ("dura mater",),
    "skull": ("bone", "whole skull"),
    "compact bone": ("compact", "compacta", "cortical bone", "hard bone", "skull compacta"),
    "spongy bone": (
        "spongy", "spongiosa", "cancellous bone", "trabecular bone", "soft bone", "diploe",
        "diploë", "skull spongiosa",
    ),
    "scalp": ("skin", "soft tissue"),
    "muscle": ("muscles",),
    "fat": ("adipose", "adipose tissue"),
    "eye": ("eyes", "eyeball", "eyeballs", "vitreous humour", "vitreous humor"),
    "blood": ("vessels", "blood vessels"),
    "air": ("sinus", "sinuses", "air cavity", "air cavities", "air pockets", "internal air"),
}  # fmt: skip


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name.casefold())


_SPELLINGS = {
    _folded(spelling): name for name in TISSUES for spelling in (name, *_ALSO_CALLED.get(name, ()))
}


def known_tissue(name: str) -> str | None:
    """As `TISSUES` spells it, whatever its case, spaces, hyphens and underscores."""
    # So the mesher of label images calls the pieces of a tissue that lie apart.
    return _SPELLINGS.get(_folded(name).removesuffix("outsidetheskull"))


def tissue_name(name: str) -> str:
    """As `known_tissue`, but any other name is refused."""
    if (found := known_tissue(name)) is not None:
        return found
    if re.match(r"\s*[-+.\d]", name):
        raise InputError(f"A conductivity is a number in S/m or a tissue's name, not {name!r}.")
    raise unknown("tissue", name, TISSUES)


def conductivity_of(name: str) -> float:
    """In S/m."""
    return TISSUES[tissue_name(name)].conductivity


def as_numbers(conductivity: Any) -> Any:
    """One conductivity or a list of them, with each tissue's name replaced by its value."""
    if isinstance(conductivity, str):
        try:
            return float(conductivity)  # as NumPy spells the numbers in an array that holds names
        except ValueError:
            return conductivity_of(conductivity)
    is_text = isinstance(conductivity, np.ndarray) and conductivity.dtype.kind in "UO"
    if is_text or isinstance(conductivity, list | tuple):
        values: Iterable[Any] = np.atleast_1d(conductivity).tolist() if is_text else conductivity
        return [as_numbers(value) for value in values]
    return conductivity
