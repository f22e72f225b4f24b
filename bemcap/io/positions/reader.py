"""From a montage's name or a file of positions to sites in the frame of the head's surfaces."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arguments import checked
from bemcap.arrays import Floats
from bemcap.electrodes.layouts.head_axes import FACETED, sphere_of
from bemcap.electrodes.layouts.head_pose import pose
from bemcap.electrodes.layouts.idealised_caps import copied_montage, ideal_centre
from bemcap.electrodes.layouts.layout import Layout, require_site_count
from bemcap.electrodes.layouts.plausibility import check_placement
from bemcap.electrodes.layouts.scalp_projection import DOUBTFUL, leeway
from bemcap.electrodes.layouts.templates import (
    Template,
    find_montage,
    known_fiducials,
    standard_axes,
)
from bemcap.electrodes.layouts.transforms import (
    QUARTER_TURN,
    as_fiducials,
    from_head_frame,
    matching,
    median_gap,
    moved,
    scalp_distances,
)
from bemcap.electrodes.layouts.wearables import Worn, layout_names, wearable_parts
from bemcap.errors import InputError, notice, unknown
from bemcap.head.model import Head
from bemcap.io.positions.coregistration import (
    Clues,
    Registered,
    align,
    nose_along_y,
    possible_frames,
    without_invented_fiducials,
)
from bemcap.io.positions.digitised import Digitised
from bemcap.io.positions.formats.mne_montages import from_object
from bemcap.io.positions.length_units import in_metres, in_one_unit, require_head_size
from bemcap.io.positions.transform_files import read_fiducials, read_transform
from bemcap.io.recordings.mne_formats import is_recording

#: Round sites that are all this close to a scalp were put on it, and so was a montage whose median
#: site is within the second distance. Either stays where it is.
_PUT_ON_SCALP, _MADE_FOR_SCALP = 1e-3, 5e-3


@checked
def read_layout(
    positions: Any,
    head: Head | None = None,
    *,
    trans: Any = None,
    fiducials: str | Path | ArrayLike | None = None,
    unit: str | None = None,
) -> Layout:
    """Read electrode positions, and coregister them with a head.

    Without ``trans`` or ``fiducials`` they are taken to be in the frame of the head's surfaces.

    Parameters
    ----------
    positions
        A file of positions, a recording, or a name that `Layout.standard` takes. MNE's ``Info``,
        ``DigMontage`` and recordings in memory will do too.
    head
        Its scalp settles what the files leave open, such as the unit, and the sites are placed on
        it.
    trans
        Between the sites' frame and the surfaces', in either direction: a file, an MNE
        ``Transform``, a 4 × 4 matrix, or ``"fsaverage"``.
    fiducials
        The head's nasion and left and right preauricular points: a file, or (3, 3) in m.
    unit
        ``"m"``, ``"cm"`` or ``"mm"``, for a file that states none.

    Returns
    -------
    Layout
        In m. Sites marked as the ground or the reference are no channels. They are kept in its
        ``auxiliary``, where `Layout.pick` and `Layout.including` find them.

    Raises
    ------
    InputError
        If a file cannot be read, or the sites are too far from the scalp to be in its frame.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("sites.csv").write_text("name,x (mm),y (mm),z (mm)\\nCz,0,0,100\\nT8,100,0,0\\n")
    >>> layout = bemcap.read_layout("sites.csv", bemcap.Head.sphere())
    >>> layout.names, layout.positions[0].round(3)
    (('Cz', 'T8'), array([0. , 0. , 0.1]))
    """
    layout = register(positions, head, trans=trans, fiducials=fiducials, unit=unit).layout
    layout = layout.channels()
    if head is not None:
        return layout.on(head)
    check_placement(layout.names, layout.positions, None, layout.source)
    return layout


def register(
    positions: Any,
    head: Head | None,
    *,
    trans: Any = None,
    fiducials: str | Path | ArrayLike | None = None,
    unit: str | None = None,
) -> Registered:
    """As `read_layout`, but with all the sites, unchecked, and however far off the scalp."""
    matrices = None if trans is None else read_transform(trans)
    clues = Clues(head, matrices, None if fiducials is None else read_fiducials(fiducials))
    if not isinstance(positions, str | Path):
        found = from_object(source := f"The {type(positions).__name__}", positions)
        is_montage = hasattr(positions, "get_positions")
        through_mne = not is_montage or positions.get_positions()["coord_frame"] == "head"
    elif find_montage(source := str(positions)) or _is_wearable(source):
        return replace(_fitted(Layout.standard(source), clues), is_stated=trans is not None)
    elif Path(source).suffix or Path(source).is_file():
        from bemcap.io.positions.formats.detection import read_digitised

        found, through_mne = read_digitised(Path(source)), is_recording(source)
    else:
        raise unknown("montage or file", Path(source).name, layout_names())
    found = _without_placeholders(found, source)
    require_site_count(len(found.names), source)
    found = _with_sound_fiducials(found, source) if through_mne else in_one_unit(found, source)
    registered = _from_digitised(found, source, clues, unit, through_mne)
    layout = registered.layout.marking(found.auxiliary)
    return replace(registered, layout=layout, is_stated=through_mne or trans is not None)


def _is_wearable(source: str) -> bool:
    return bool(wearable_parts(source)) and not Path(source).is_file()


def _without_placeholders(found: Digitised, source: str) -> Digitised:
    """A ground or a reference that was not measured is often written as the origin."""
    rows = zip(found.names, found.points, strict=True)
    if not (gone := [name for name, point in rows if name in found.auxiliary and not point.any()]):
        return found
    notice(f"{source}: {len(gone)} dropped (no position): {', '.join(gone)}.")
    kept = [row for row, name in enumerate(found.names) if name not in gone]
    return replace(found, names=tuple(found.names[row] for row in kept), points=found.points[kept])


def _with_sound_fiducials(found: Digitised, source: str) -> Digitised:
    """MNE may invent fiducials, or leave an EEGLAB set's as they were and scale and turn its sites.

    The second shows in a unit that differs, and outlives saving as FIF.
    """
    found = without_invented_fiducials(found)
    if found.fiducials is not None and not found.x_is_forward:
        is_raw = np.abs(found.fiducials).max() > 5 * np.abs(found.points).max()
        if is_raw and np.array_equal(nose_along_y(found), QUARTER_TURN):
            found = replace(found, fiducials=moved(found.fiducials, QUARTER_TURN))
    return in_one_unit(found, source)


def _from_digitised(
    found: Digitised, source: str, clues: Clues, unit: str | None, in_head_frame: bool
) -> Registered:
    if found.is_ideal:
        ideal = _ideal_cap(found, source, np.zeros(3), clues.head)
        layout = Layout(ideal.names, ideal.positions, source=source, template=ideal)
        return _fitted(layout, clues, in_head_frame)
    head, states_unit = clues.head, found.in_metres
    is_unit_vectors = unit is None and np.abs(np.linalg.norm(found.points, axis=1) - 1).max() < 0.01
    found = in_metres(found, source, head, unit, possible_frames(found, clues))
    cap = _round_cap(found, source, clues, is_unit_vectors)
    if cap is None and states_unit and head is not None:
        require_head_size(found, source, head)
    # With no head to fit a template to, a transform can only be applied to the numbers as they are.
    can_fit = head is not None or (clues.matrices is None and clues.fiducials is None)
    if (can_fit or is_unit_vectors) and (cap := cap or _montage_copy(found, source, clues)):
        sites = cap.positions[: len(found.names)]
        if head is None and not is_unit_vectors:
            sites = moved(found.points, nose_along_y(found) if found.x_is_forward else np.eye(4))
        return _fitted(
            Layout(found.names, sites, source=source, template=cap), clues, in_head_frame
        )
    return align(Layout(found.names, found.points, source=source), found, clues, in_head_frame)


def _round_cap(found: Digitised, source: str, clues: Clues, is_unit: bool) -> Template | None:
    """The idealised cap that sites on one sphere are, unless that sphere is the scalp itself."""
    channels = found.points[[name not in found.auxiliary for name in found.names]]
    channels = channels if len(channels) else found.points
    if (centre := np.zeros(3) if is_unit else ideal_centre(channels, found.fiducials)) is None:
        return None
    head, frames = clues.head, possible_frames(found, clues)
    if clues.fiducials is not None and found.fiducials is not None:
        frames.append(matching(found.fiducials, clues.fiducials, scaled=False))
    if head is not None and any(_was_put_on(moved(channels, frame), head) for frame in frames):
        return None
    notice(f"{source}: the sites lie on one sphere, so they are taken as an idealised cap.")
    return _ideal_cap(found, source, centre, head)


def _montage_copy(found: Digitised, source: str, clues: Clues) -> Template | None:
    """The montage that the sites were taken from, unless it was made for this very scalp."""
    head, turn = clues.head, nose_along_y(found)
    if (copy := copied_montage(found.names, moved(found.points, turn))) is None:
        return None
    cap, whole, is_own_frame = copy
    if head is None or sphere_of(head):
        if is_own_frame or (head is not None and median_gap(whole, head) < DOUBTFUL):
            return None
    elif is_own_frame or (clues.matrices is not None and head.name != "fsaverage"):
        options = (moved(whole, f @ np.linalg.inv(turn)) for f in possible_frames(found, clues))
        if any(median_gap(each, head) < _MADE_FOR_SCALP for each in options):
            return None
    notice(
        f"{source} holds the montage {cap.label}, not measured sites, and is placed as that is."
        + _replacement(cap, clues)
    )
    return cap


def _replacement(cap: Template, clues: Clues) -> str:
    """What becomes of a montage's own positions, which MNE would only turn and shift."""
    if (head := clues.head) is None:
        return ""
    if sphere_of(head, FACETED):
        how = "keep only their directions"
    elif head.name == "fsaverage" and (cap.is_named or cap.is_round):
        how = "are replaced by fsaverage's own, which may lie a centimetre from MNE's"
    else:
        return " Its sites are fitted to the scalp anew."
    key = "trans" if clues.matrices else "fiducials" if clues.fiducials is not None else ""
    unused = f" layout.{key} moves none of them, and only sets the frame of files for MNE."
    return f" Its sites {how}." + unused * bool(key)


def _was_put_on(points: Floats, head: Head) -> bool:
    faceted = None if sphere_of(head) else sphere_of(head, FACETED)
    limit = FACETED * faceted[1] if faceted else _PUT_ON_SCALP * leeway(head)
    return bool(scalp_distances(points, head).max() < limit)


def _ideal_cap(found: Digitised, source: str, centre: Floats, head: Head | None) -> Template:
    turn, marks = nose_along_y(found)[:3, :3], found.fiducials
    if marks is not None:
        marks = (as_fiducials(marks, f"The fiducials of {source}") - centre) @ turn.T
    cap = Template.ideal(source, found.names, (found.points - centre) @ turn.T, marks)
    if cap.is_named and head is not None and not sphere_of(head, FACETED):
        notice(f"{source} is an idealised cap, so its 10-05 sites are placed by their names.")
        check_placement(cap.names, cap.positions, None, source)  # which would hide a mirror image
    return cap


def _fitted(layout: Layout, clues: Clues, in_head_frame: bool = False) -> Registered:
    """A recording's sites are ``in_head_frame``, which its results must return to."""
    head, matrices, targets = clues.head, clues.matrices, clues.fiducials
    if head is None:
        if matrices is None and targets is None:
            return Registered(layout, np.eye(4))
        raise InputError(f"{layout.source} is a template. Give the head that it is fitted to.")
    if matrices is None and targets is None:
        marks = known_fiducials(head) if in_head_frame else head.fiducials
        frame = np.eye(4) if marks is None else from_head_frame(marks)
        return Registered(layout.fitted(head, None), frame)
    matrix = matrices[0] if matrices else from_head_frame(np.asarray(targets))
    if isinstance(layout.template, Worn):  # the transform also tells where the ears are
        return Registered(layout.fitted(head, *pose(head, targets, matrix)), matrix)
    return Registered(layout.fitted(head, targets, standard_axes(matrix)), matrix)
