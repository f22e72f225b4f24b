"""From a montage's name or a file of positions to sites in the frame of the head's surfaces."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arrays import Floats
from bemcap.electrodes.frames import (
    as_fiducials,
    fit_to_scalp,
    from_head_frame,
    matching,
    moved,
    scalp_distances,
)
from bemcap.electrodes.layout import Layout, require_site_count
from bemcap.electrodes.placement import DOUBTFUL, MEDIAN_LIMIT, leeway
from bemcap.electrodes.plausibility import doubt_frame
from bemcap.electrodes.templates import (
    Template,
    find_montage,
    known_fiducials,
    montage_names,
    report_fit,
    sphere_of,
    standard_axes,
)
from bemcap.errors import InputError, notice, unknown, warn
from bemcap.head.model import Head
from bemcap.io.coordinates import inferred_scale
from bemcap.io.digitised import Digitised
from bemcap.io.head_units import UNITS, unit_symbol
from bemcap.io.montages import from_object
from bemcap.io.position_formats import read_digitised
from bemcap.io.registration import read_fiducials, read_transform, scale_by_ears

#: How far from its frame's origin the median site of a human cap lies, in metres.
_REACH = (0.04, 0.4)
#: The same in any frame, even a digitiser's, whose origin may be across the room.
_ANY_HEAD = (0.02, 5.0)
#: To MNE's head frame from one whose x axis points to the nose.
_QUARTER_TURN = np.array([[0.0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])


@dataclass(frozen=True, eq=False)
class Registered:
    """Sites in the surfaces' frame; measured ones are not yet on the scalp."""

    layout: Layout
    #: From MNE's head frame to the surfaces'.
    head_to_surfaces: Floats


def read_layout(
    positions: Any,
    head: Head | None = None,
    *,
    trans: Any = None,
    fiducials: str | Path | ArrayLike | None = None,
    unit: str | None = None,
) -> Layout:
    """The sites of a positions file, a recording, or an MNE montage given by name.

    MNE's ``Info``, ``DigMontage`` and recordings in memory will do too.

    They are taken to be in the frame of the head's surfaces, unless ``trans`` (a file, an MNE
    ``Transform`` or a matrix, in either direction) or the head's ``fiducials`` (a file, or the
    nasion, LPA and RPA) say otherwise. With ``head``, its scalp settles what the files leave open,
    such as the ``unit``, and the sites are placed on it.
    """
    layout = register(positions, head, trans=trans, fiducials=fiducials, unit=unit).layout
    return layout if head is None else layout.on(head)


def register(
    positions: Any,
    head: Head | None,
    *,
    trans: Any = None,
    fiducials: str | Path | ArrayLike | None = None,
    unit: str | None = None,
) -> Registered:
    """As `read_layout`, but that measured sites stay where they are, however far off the scalp."""
    matrices = None if trans is None else read_transform(trans)
    targets = None if fiducials is None else read_fiducials(fiducials)
    if not isinstance(positions, str | Path):
        found = from_object(source := f"The {type(positions).__name__}", positions)
    elif find_montage(source := str(positions)):
        return _fitted(Layout.standard(source), head, matrices, targets)
    elif Path(source).suffix or Path(source).is_file():
        found = read_digitised(Path(source))
    else:
        raise unknown("montage or file", Path(source).name, montage_names())
    require_site_count(len(found.names), source)
    found = _in_metres(found, source, head, unit, matrices)
    if found.is_ideal:
        return _fitted(_idealised(found, source, head), head, matrices, targets)
    registered = _measured(found, source, head, matrices, targets)
    doubt_frame(registered.layout, head)
    return registered


def _idealised(found: Digitised, source: str, head: Head | None) -> Layout:
    turn, marks = _QUARTER_TURN if found.x_is_forward else np.eye(4), found.fiducials
    if marks is not None:
        marks = moved(as_fiducials(marks, f"The fiducials of {source}"), turn)
    cap = Template.ideal(source, found.names, moved(found.points, turn), marks)
    layout = Layout(cap.names, cap.positions, source=source, template=cap)
    doubt_frame(layout, None)
    if cap.is_named and head is not None and not sphere_of(head):
        notice(f"{source} is an idealised cap, so its 10-05 sites are placed by their names.")
    return layout


def _measured(
    found: Digitised,
    source: str,
    head: Head | None,
    matrices: list[Floats] | None,
    targets: Floats | None,
) -> Registered:
    layout = Layout(found.names, found.points, source=source)
    if matrices is not None:
        return _transformed(layout, found, matrices, head)
    if targets is not None:
        return _aligned(layout, found, targets)
    if head is not None and found.fiducials is not None:
        return _on_template_head(layout, found, head)
    return Registered(layout, np.eye(4))


def _fitted(
    layout: Layout, head: Head | None, matrices: list[Floats] | None, targets: Floats | None
) -> Registered:
    if matrices is None and targets is None:
        return Registered(layout if head is None else layout.on(head), np.eye(4))
    if head is None:
        raise InputError(f"{layout.source} is a template. Give the head that it is fitted to.")
    matrix = matrices[0] if matrices else from_head_frame(np.asarray(targets))
    return Registered(layout.fitted(head, targets, standard_axes(matrix)), matrix)


def _in_metres(
    found: Digitised,
    source: str,
    head: Head | None,
    unit: str | None,
    matrices: list[Floats] | None,
) -> Digitised:
    given = None if unit is None else UNITS[unit_symbol(unit)]
    if found.is_ideal:
        return found
    radii = np.linalg.norm(found.points, axis=1)

    def on_scalp(scale: float) -> bool:
        options = (moved(scale * found.points, matrix) for matrix in matrices or [np.eye(4)])
        return head is not None and min(_gap(p, head) for p in options) < MEDIAN_LIMIT * leeway(
            head
        )

    if found.in_metres and given:
        notice(f"{source} states its own unit, so {unit!r} is not used.")
    if given is None and np.abs(radii - 1).max() < 0.01 and not on_scalp(1):
        notice(f"{source} holds unit vectors, which are taken as an idealised cap.")
        return replace(found, is_ideal=True)
    reach = float(np.median(radii))
    if found.in_metres:
        if head and not sphere_of(head) and not _ANY_HEAD[0] < reach / leeway(head) < _ANY_HEAD[1]:
            raise InputError(
                f"{source}: in the unit that it states, its sites lie {reach:.3g} m from the"
                " origin, which is no head. Correct the unit in the file or its coordsystem.json."
            )
        return found
    scale = (
        given
        or inferred_scale(source, on_scalp, "which puts its sites on the scalp")
        or scale_by_ears(source, found.fiducials)
        or inferred_scale(source, lambda s: _REACH[0] < s * reach < _REACH[1], "which suits a head")
        or 1.0
    )
    return found.scaled(scale)


def _gap(points: Floats, head: Head) -> float:
    return float(np.median(scalp_distances(points, head)))


def _to_head_frame(found: Digitised, source: str) -> Floats:
    if found.fiducials is None:
        return _QUARTER_TURN if found.x_is_forward else np.eye(4)
    matrix = np.linalg.inv(
        from_head_frame(as_fiducials(found.fiducials, f"The fiducials of {source}"))
    )
    # Rounded fiducials must not disturb sites that are in the head frame already.
    is_there = np.abs(moved(found.points, matrix) - found.points).max() < 1e-4
    return np.eye(4) if is_there else matrix


def _transformed(
    layout: Layout, found: Digitised, matrices: list[Floats], head: Head | None
) -> Registered:
    """MNE's transforms start from its head frame. A bare matrix may start from the file's."""
    starts = [_to_head_frame(found, layout.source)]
    if matrices[1:]:
        starts.insert(0, np.eye(4))
    routes = [(matrix, start) for start in starts for matrix in matrices]
    options = [moved(layout.positions, matrix @ start) for matrix, start in routes]
    best = 0
    if head is not None and routes[1:]:
        gaps = np.array([_gap(points, head) for points in options])
        best = int(gaps.argmin())
        way = "as written" if routes[best][0] is matrices[0] else "inverted"
        notice(f"The transform is applied {way}, which brings the sites closest to the scalp.")
        apart = np.abs(np.array(options) - options[best]).max(axis=(1, 2))
        if ((gaps < 1.5 * gaps[best] + 1e-3) & (apart > 2e-3)).any():
            warn(
                "The transform fits the scalp about as well in either direction. Check the sites"
                " with `bemcap view`, or give a -trans.fif, which states its direction."
            )
    return Registered(layout.at(options[best]), routes[best][0])


def _aligned(layout: Layout, found: Digitised, targets: Floats) -> Registered:
    if found.fiducials is None:
        raise InputError(
            f"{layout.source} has no fiducials to match with the head's. Add rows named nasion,"
            " LPA and RPA, or give a transform in place of the fiducials."
        )
    own = as_fiducials(found.fiducials, f"The fiducials of {layout.source}")
    matrix = matching(own, targets, scaled=False)
    miss = np.linalg.norm(moved(own, matrix) - targets, axis=1).max()
    (warn if miss > DOUBTFUL else notice)(
        f"{layout.source} is aligned by its fiducials, which miss the head's by up to"
        f" {1e3 * miss:.1f} mm."
    )
    return Registered(layout.at(moved(layout.positions, matrix)), matrix @ from_head_frame(own))


def _on_template_head(layout: Layout, found: Digitised, head: Head) -> Registered:
    """A template head knows its fiducials, and somebody else's cap must be scaled to it."""
    targets, own = known_fiducials(head), np.asarray(found.fiducials)
    if targets is None or np.linalg.norm(own - targets, axis=1).max() < DOUBTFUL:
        return Registered(layout, np.eye(4))
    start = matching(as_fiducials(own, f"The fiducials of {layout.source}"), targets, scaled=True)
    matrix = fit_to_scalp(moved(layout.positions, start), head) @ start
    sites = moved(layout.positions, matrix)
    report_fit(f"{layout.source}, aligned by its fiducials,", matrix, sites, head)
    return Registered(layout.at(sites), from_head_frame(moved(own, matrix)))
