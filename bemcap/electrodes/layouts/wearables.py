"""Wearable devices by name, alone or with a cap, and where they lie on a head."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from bemcap.arrays import Floats, unit
from bemcap.electrodes.layouts import ear_sites
from bemcap.electrodes.layouts.head_pose import pose
from bemcap.electrodes.layouts.scalp_chart import ANCHORS, EAR, anchors_on, charted
from bemcap.electrodes.layouts.site_names import site_key
from bemcap.electrodes.layouts.templates import (
    Template,
    find_montage,
    fitted,
    montage,
    montage_names,
)
from bemcap.errors import InputError, notice, unknown
from bemcap.formatting import format_length
from bemcap.geometry.skin.ears import SIDES
from bemcap.head.model import Head

#: The cEEGrid, in mm behind and above the middle of the ear. Neighbours are 12 or 18 mm apart
#: (Debener et al., 2015). The C's outline is assumed, after the idealised sites that EEGLAB uses.
_GRID = {
    "1": (-22, 17.83),
    "2": (-9, 30.28),
    "3": (9, 30.28),
    "4": (22, 17.83),
    "4a": (24, 6),
    "4b": (24, -6),
    "5": (22, -17.83),
    "6": (9, -30.28),
    "7": (-9, -30.28),
    "8": (-22, -17.83),
}
#: An assumed strip, in mm to the right of Fpz.
_BAND = {"FHL2": -50, "FHL1": -25, "FHz": 0, "FHR1": 25, "FHR2": 50}
_FPZ_LEVEL = 23.0
MUSE, MUSE_REFERENCE = "muse", "Fpz"
_MUSE = ("TP9", "AF7", "AF8", "TP10", MUSE_REFERENCE)
#: In m from ear to ear: on a narrower head the two grids would meet, and the band pass the ears.
_NARROWEST = 0.07
#: The steps in which a flat sheet is rolled onto the scalp.
_STEPS = 12
#: In m: the sphere that a device lies on until it meets a head, as MNE draws idealised caps.
_NOMINAL = 0.095


@dataclass(frozen=True, eq=False)
class _Wearer:
    """A head, and the clues to how it lies that `fitted` takes."""

    head: Head
    fiducials: Floats | None = None
    axes: Floats | None = None
    #: The sphere that stands for any head, and so for one with ears.
    is_nominal: bool = False

    @cached_property
    def anchors(self) -> Floats:
        return anchors_on(self.head, self.fiducials, self.axes)

    @property
    def upright(self) -> Floats:
        return ear_sites.facing(self.head, self.fiducials, self.axes)

    def cap(self, template: Template) -> Floats:
        sites = fitted(template, self.head, self.fiducials, self.axes)
        lobes = ear_sites.earlobes(template.names)
        return ear_sites.off_the_pinna(self.head, self.upright, sites, lobes)


@dataclass(frozen=True)
class _Device:
    names: tuple[str, ...]
    sites: Callable[[_Wearer], Floats]
    #: The ear that it is worn in or on, −1 for the left, or 0.
    side: int = 0


@dataclass(frozen=True, eq=False)
class Worn(Template):
    """Devices, and perhaps a cap, that are worn together. A shared site is the first one's."""

    parts: tuple[str, ...] = ()


def _ear_grid(side: int, wearer: _Wearer) -> Floats:
    """Centred on the pinna's root if the head shows one, and drawn aside where that is large."""
    flat = 1e-3 * np.array(list(_GRID.values()))
    if (ear := ear_sites.ears_of(wearer.head, wearer.upright).get(side)) is None:
        return _round_usual_ear(side, wearer, flat)
    laid = wearer.head.project(ear_sites.round_the_ear(ear, flat))[0]
    sites = ear_sites.off_the_pinna(wearer.head, wearer.upright, laid)
    if (moves := np.linalg.norm(sites - laid, axis=1)).any():
        notice(
            f"The pinna is in the way of {np.count_nonzero(moves)} sites of the ear grid, which are"
            f" moved by up to {1e3 * moves.max():.0f} mm to the scalp beside it."
        )
    return sites


def _in_ear(side: int, is_canal: bool, wearer: _Wearer) -> Floats:
    if wearer.is_nominal:
        offsets = 1e-3 * np.array(
            list((ear_sites.CANAL if is_canal else ear_sites.CONCHA).values())
        )
        return _round_usual_ear(side, wearer, offsets * [-1, 1] * (3.5 if is_canal else 1))
    place = ear_sites.canal_sites if is_canal else ear_sites.concha_sites
    return place(wearer.head, wearer.upright, side)


def _round_usual_ear(side: int, wearer: _Wearer, flat: Floats) -> Floats:
    """Each site is as far from the middle along the scalp as on the flat sheet."""
    head, anchors = wearer.head, wearer.anchors
    _require_room(head, anchors)
    bearing, level = EAR
    middle, above, below = charted(head, anchors, side * bearing, level + np.array([0, 15, -15]))
    around = charted(head, anchors, side * (bearing + np.array([15, -15])), level)
    up, back = unit(above - below), around[0] - around[1]
    heading = flat @ [unit(back - back @ up * up), up]
    step = np.linalg.norm(flat, axis=1, keepdims=True) / _STEPS
    points, normals = head.project(np.tile(middle, (len(flat), 1)))
    for _ in range(_STEPS):
        along = heading - (heading * normals).sum(axis=1, keepdims=True) * normals
        points, normals = head.project(points + step * unit(along))
    return points


def _forehead_band(wearer: _Wearer) -> Floats:
    head, anchors = wearer.head, wearer.anchors
    _require_room(head, anchors)
    bearings = np.linspace(-120, 120, 241)
    line = charted(head, anchors, bearings, _FPZ_LEVEL)
    way = np.r_[0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum()]
    wanted = way[len(way) // 2] + 1e-3 * np.array(list(_BAND.values()))
    return charted(head, anchors, np.interp(wanted, way, bearings), _FPZ_LEVEL)


def _muse(wearer: _Wearer) -> Floats:
    return wearer.anchors[[montage(ANCHORS).names.index(name) for name in _MUSE]]


def _require_room(head: Head, anchors: Floats) -> None:
    left, right = charted(head, anchors, [-90, 90], 0)
    if (width := float(np.linalg.norm(left - right))) < _NARROWEST:
        raise InputError(
            f"The head is {format_length(width)} from ear to ear, too small for a device of a fixed"
            f" size, which needs {format_length(_NARROWEST)}. Check the head's unit, or give a"
            " file of positions."
        )


def _for_ear(word: str, side: int) -> dict[str, _Device]:
    def names(prefix: str, sites: Iterable[str]) -> tuple[str, ...]:
        return tuple(f"{prefix}{word[0].upper()}{site}" for site in sites)

    concha, canal = names("E", ear_sites.CONCHA), names("E", ear_sites.CANAL)
    return {
        f"ceegrid-{word}": _Device(names("", _GRID), partial(_ear_grid, side), side),
        f"ear-concha-{word}": _Device(concha, partial(_in_ear, side, False), side),
        f"ear-canal-{word}": _Device(canal, partial(_in_ear, side, True), side),
    }


_DEVICES = {
    **_for_ear("left", SIDES["left"]),
    **_for_ear("right", SIDES["right"]),
    "forehead-band": _Device(tuple(_BAND), _forehead_band),
    MUSE: _Device(_MUSE, _muse),
}
#: Names for several devices.
_SETS = {
    **{n: (f"{n}-left", f"{n}-right") for n in ("ceegrid", "ear-concha", "ear-canal")},
    **{f"earpiece-{word}": (f"ear-concha-{word}", f"ear-canal-{word}") for word in SIDES},
    "earpiece": tuple(f"ear-{part}-{word}" for word in SIDES for part in ("concha", "canal")),
}


def layout_names() -> list[str]:
    return [*_SETS, *_DEVICES, *montage_names()]


def wearable_parts(name: str) -> tuple[str, ...]:
    """Those of a name such as ``biosemi64+ceegrid``; none unless a device is among them."""
    parts: list[str] = []
    for text in map(str.strip, name.split("+")):
        key = text.casefold().replace("_", "-").replace(" ", "-")
        parts += _SETS.get(key, [key if key in _DEVICES else text])
    return tuple(dict.fromkeys(parts)) if _DEVICES.keys() & parts else ()


def needs_canals(name: str) -> bool:
    """Whether a layout of this name has sites in an ear canal."""
    return any(part.startswith("ear-canal") and part in _DEVICES for part in wearable_parts(name))


def outside_the_ears(name: str) -> str:
    """The name without the devices that need a head with ears; empty if nothing else is left."""
    parts = wearable_parts(name)
    return "+".join(part for part in parts if not part.startswith("ear-")) if parts else name


def with_usual_sites(name: str) -> str:
    """The name of wearables that have no cap, with the 10-10 sites; any other as it is."""
    parts = wearable_parts(name)
    return f"{name}+{ANCHORS}" if parts and set(parts) <= _DEVICES.keys() else name


@cache
def named_template(name: str) -> Template:
    """One of MNE's montages, or whatever `wearable_parts` finds."""
    if not (parts := wearable_parts(name)):
        if find_montage(name) is None:
            raise unknown("montage", name, layout_names())
        return montage(name)
    caps = [part for part in parts if part not in _DEVICES]
    for cap in caps:
        if find_montage(cap) is None:
            raise unknown("montage", cap, layout_names())
    if len(caps) > 1:
        raise InputError(f"{name} names two caps. One cap may be worn with any wearables.")
    sites = _sites(parts, _Wearer(Head.sphere([_NOMINAL], [1.0]), is_nominal=True))
    points = np.array(list(sites.values()))
    return Worn(name, tuple(sites), points, montage(ANCHORS).fiducials, parts=parts)


def template_on(
    template: Template, head: Head, fiducials: Floats | None, axes: Floats | None
) -> Floats:
    """As `fitted`, for wearables too."""
    if not isinstance(template, Worn):
        return _Wearer(head, fiducials, axes).cap(template)
    sides = {_DEVICES[part].side if part in _DEVICES else 0 for part in template.parts}
    wearer = _Wearer(head, fiducials, axes)
    # Ears that show where they are expected need no guess at how the head lies.
    if 0 in sides or not sides <= ear_sites.ears_of(head, wearer.upright).keys():
        wearer = _Wearer(head, *pose(head, fiducials, axes=axes))
    return np.array(list(_sites(template.parts, wearer).values()))


def _sites(parts: tuple[str, ...], wearer: _Wearer) -> dict[str, Floats]:
    sites: dict[str, Floats] = {}
    for part in parts:
        if device := _DEVICES.get(part):
            placed = zip(device.names, device.sites(wearer), strict=True)
        else:
            placed = zip(montage(part).names, wearer.cap(montage(part)), strict=True)
        taken = set(map(site_key, sites))
        sites |= {name: point for name, point in placed if site_key(name) not in taken}
    return sites
