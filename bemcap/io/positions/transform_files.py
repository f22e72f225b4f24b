"""Files that tie a digitiser's frame to the surfaces': transforms and fiducials."""

from collections.abc import Iterable
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arguments import expanded
from bemcap.arrays import Floats, finite
from bemcap.electrodes.layouts.scalp_projection import MEDIAN_LIMIT
from bemcap.electrodes.layouts.transforms import affine, as_fiducials, scalp_distances
from bemcap.errors import InputError, notice, warn
from bemcap.head.model import Head
from bemcap.io.positions.digitised import MAX_POSITIONS_BYTES
from bemcap.io.positions.formats.mne_montages import cardinal_points
from bemcap.io.recordings.mne_formats import is_fif
from bemcap.io.tables.coordinates import inferred_scale
from bemcap.io.tables.table import read_table
from bemcap.io.text import parsing, require_file

#: MNE's numbers for its frames.
HEAD_FRAME, MRI_FRAME = 4, 5
#: As in MNE, this name stands for the transform that it ships.
FSAVERAGE = "fsaverage"
#: From a newborn's ears to an adult's, in metres.
_EAR_TO_EAR = (0.05, 0.3)


def read_transform(trans: Any) -> list[Floats]:
    """The matrices that a file, an MNE ``Transform`` or an array may mean, the likeliest first.

    MNE's transforms say which way they go, and give one: from the head frame to the surfaces'.
    A bare matrix may go either way, and its shift may be in metres or millimetres.
    """
    if isinstance(trans, dict):
        return [_directed([trans], "The transform")]
    if not isinstance(trans, str | Path):
        return _either_way(_rigid(trans, "The transform"))
    if str(trans) == FSAVERAGE:
        trans = str(files("mne") / "data" / "fsaverage" / "fsaverage-trans.fif")
    path = require_file(trans, MAX_POSITIONS_BYTES)
    if is_fif(path):
        from mne import read_trans

        with parsing(path, "MNE's transform (-trans.fif)"):
            return [_directed(read_trans(path, return_all=True, verbose="error"), str(path))]
    table = read_table(path)
    matrix = np.column_stack([table.numbers(column) for column in range(len(table.names))])
    return _either_way(_rigid(matrix, str(path)))


def _directed(transforms: list[Any], source: str) -> Floats:
    for transform in transforms:
        if {transform.get("from"), transform.get("to")} == {HEAD_FRAME, MRI_FRAME}:
            matrix = _rigid(transform["trans"], source)
            return matrix if transform["from"] == HEAD_FRAME else np.linalg.inv(matrix)
    raise InputError(
        f"{source} holds no transform between the head and MRI frames. Give the -trans.fif that"
        " `mne coreg` saves."
    )


def _rigid(values: ArrayLike, source: str) -> Floats:
    matrix = finite(values, source)
    if matrix.shape == (3, 4):
        matrix = np.vstack([matrix, [0, 0, 0, 1]])
    if matrix.shape != (4, 4) or not np.allclose(matrix[3], [0, 0, 0, 1]):
        raise InputError(f"{source} must be a 4 × 4 matrix whose last row is 0 0 0 1.")
    rotation = matrix[:3, :3]
    if np.abs(rotation @ rotation.T - np.eye(3)).max() > 0.01 or np.linalg.det(rotation) < 0:
        raise InputError(f"{source} scales or mirrors. Give a rotation and a shift alone.")
    return matrix


def _either_way(matrix: Floats) -> list[Floats]:
    if np.linalg.norm(matrix[:3, 3]) > 1:  # no frame of a head is a metre from another
        matrix = affine(matrix[:3, :3], 1e-3 * matrix[:3, 3])
    return [matrix, np.linalg.inv(matrix)]


def read_fiducials(fiducials: str | Path | ArrayLike) -> Floats:
    """The nasion, LPA and RPA in metres, from a -fiducials.fif, a positions file or an array."""
    if not isinstance(fiducials, str | Path):
        return as_fiducials(fiducials)
    path = require_file(fiducials, MAX_POSITIONS_BYTES)
    if is_fif(path):
        from mne.io import read_fiducials as read

        with parsing(path, "MNE's fiducials"):
            points = cardinal_points(read(path, verbose="error")[0])
    else:
        from bemcap.io.positions.formats.detection import read_digitised

        points = read_digitised(path).fiducials
    if points is None:
        raise InputError(f"{path} must hold three points named nasion, LPA and RPA.")
    points = as_fiducials(points, f"The fiducials of {path}")
    return points * (scale_by_ears(str(path), points) or 1)


def with_subject_fiducials(head: Head, paths: Iterable[str | Path]) -> Head:
    """The head with the fiducials in its subject's ``bem`` folder, if there are any.

    ``paths`` are those that the head was read from: the subject's folder, or files in it.
    """
    if head.fiducials is not None or (path := _fiducials_file(paths)) is None:
        return head
    return with_fiducials_in(head, path)


def with_fiducials_in(head: Head, path: Path) -> Head:
    """The head with those of a file that was found beside it, if they lie on its scalp."""
    try:
        points = read_fiducials(path)
    except InputError as error:
        warn(f"The subject's fiducials are not used. {error}")
        return head
    if (gap := scalp_distances(points, head).max()) > MEDIAN_LIMIT:
        warn(f"{path} is not used: its points lie up to {1e3 * gap:.0f} mm from this scalp.")
        return head
    notice(f"Using the fiducials in {path}, unless layout.trans or layout.fiducials is given.")
    return replace(head, fiducials=points)


def _fiducials_file(paths: Iterable[str | Path]) -> Path | None:
    for given in paths:
        path = expanded(given).absolute()  # not resolved: MNE links surfaces into bem/
        folder = path if path.is_dir() else path.parent
        above = [parent for parent in folder.parents[:1] if parent.name == "bem"]
        for bem in (folder / "bem", folder, *above):
            found = sorted(bem.glob("*-fiducials.fif"))
            subjects = (bem.resolve().parent.name, path.name.split("-")[0])
            own = [file for file in found if file.name.removesuffix("-fiducials.fif") in subjects]
            # Outside a bem folder, a file with another name may be another subject's.
            if chosen := own or (found if bem.name == "bem" and len(found) == 1 else []):
                return chosen[0]
            if found and bem.name == "bem":
                notice(f"{bem} holds several fiducials files. Give one as layout.fiducials.")
                return None
    return None


def scale_by_ears(source: str, fiducials: Floats | None) -> float | None:
    """Metres in the unit that gives the fiducials a human width, wherever their origin is."""
    if fiducials is None:
        return None
    width, (least, most) = np.linalg.norm(fiducials[2] - fiducials[1]), _EAR_TO_EAR
    return inferred_scale(source, lambda s: least < s * width < most, "which suits its fiducials")
