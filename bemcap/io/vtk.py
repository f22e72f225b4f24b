"""Values at points, for ParaView and other readers of VTK."""

from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import ArrayLike

from bemcap.errors import InputError
from bemcap.io.atomic import atomic_path

VTK_SUFFIXES = (".vtk", ".vtp", ".vtu")


def write_points(
    path: str | Path,
    points: ArrayLike,
    arrays: Mapping[str, ArrayLike],
    fields: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Write points (n, 3), real ``arrays`` with a row for each, and ``fields`` about them all.

    The first array is the one that a viewer shows.
    """
    import pyvista

    suffix = Path(path).suffix.lower()
    if suffix not in VTK_SUFFIXES:
        raise InputError(f"{path}: the name of a VTK file ends in {', '.join(VTK_SUFFIXES)}.")
    cloud = pyvista.PolyData(np.array(points, float))
    for name, values in arrays.items():
        rows = np.array(values)
        # VTK's XML writers put a name between quotes as it is.
        label = name if suffix == ".vtk" else escape(name, {'"': "&quot;"})
        cloud.point_data[label] = rows.reshape(len(rows), -1) if rows.ndim > 2 else rows
    for name, values in (fields or {}).items():
        cloud.field_data[name] = np.atleast_1d(np.array(values))
    with atomic_path(path) as scratch:
        lower = scratch.with_suffix(suffix)
        (cloud.cast_to_unstructured_grid() if suffix == ".vtu" else cloud).save(lower)
        lower.replace(scratch)
