"""A stimulation's files: NumPy, MATLAB, VTK and tables."""

from pathlib import Path
from typing import Any

import numpy as np

from bemcap.arguments import checked
from bemcap.arrays import Floats, Numbers
from bemcap.forward.montage import reference_label
from bemcap.forward.stimulation.result import Stimulation, strength
from bemcap.io.archives import write_archive
from bemcap.io.atomic import atomic_path
from bemcap.io.output_paths import check_output
from bemcap.io.source_spaces import Sources, as_sources
from bemcap.io.tables.writers import write_table
from bemcap.io.vtk_writer import VTK_SUFFIXES, write_points

FORMAT_VERSION = 1
SUFFIXES = (".npz", ".mat", *VTK_SUFFIXES, ".csv", ".tsv")


@checked
def save_stimulation(result: Stimulation, sources: Any, path: str | Path) -> None:
    """Write the electric field of a stimulation at some points, with its voltages and densities.

    Parameters
    ----------
    result
        Of `stimulate` or `Stimulator.drive`.
    sources
        MNE's ``SourceSpaces``, a file of sources, or points (n, 3) in m, in the surfaces' frame.
    path
        Its ending chooses the format. ``.npz`` and ``.mat`` hold everything; ``.vtk``, ``.vtp``,
        ``.vtu``, ``.csv`` and ``.tsv`` hold the field alone.

    Raises
    ------
    InputError
        If the file cannot be written, or a point lies outside the head's source region.

    Examples
    --------
    >>> result = bemcap.stimulate({"F3": "1 nA", "P4": "-1 nA"})
    >>> bemcap.save_stimulation(result, [[0, 0, 0.05], [0.03, 0, 0.04]], "field.npz")
    >>> np.load("field.npz")["field"].shape
    (2, 3)
    """
    path = check_output(path, SUFFIXES)
    points = as_sources(sources, result.head)
    write_stimulation(path, result, points, result.field(points.positions))


def write_stimulation(path: Path, result: Stimulation, sources: Sources, field: Numbers) -> None:
    name, arrays = path.name.lower(), {"field": field}
    if sources.normals is not None:
        arrays["normal_field"] = np.einsum("sx,sx->s", field, sources.normals)
    if name.endswith(".npz"):
        write_archive(path, "stimulation", FORMAT_VERSION, arrays | _arrays(result, sources))
    elif name.endswith(".mat"):
        _write_matlab(path, arrays | _arrays(result, sources))
    elif name.endswith(VTK_SUFFIXES):
        write_points(path, sources.positions, {"strength": strength(field), **_real(arrays)})
    else:
        columns = dict(zip(("x (m)", "y (m)", "z (m)"), sources.positions.T, strict=True))
        arrays |= dict(zip(("Ex", "Ey", "Ez"), arrays.pop("field").T, strict=True))
        values = {"strength": strength(field), **_real(arrays)}
        write_table(path, columns | {f"{key} (V/m)": each for key, each in values.items()})


def _arrays(result: Stimulation, sources: Sources) -> dict[str, Any]:
    arrays: dict[str, Any] = {
        "sources": sources.positions,
        "normals": sources.normals,
        "names": result.names,
        "positions": result.positions,
        "currents": result.currents,
        "volts": result.volts.real,
        "volts_imag": result.volts.imag,
        "reference": reference_label(result.reference),
        "frequency": result.frequency,
        "load": result.load,
        "impedance": result.network.impedance,
    }
    if densities := list(result.densities.values()):
        arrays |= {
            "density": np.concatenate([each.values for each in densities]),
            "panels": np.vstack([each.corners for each in densities]),
            "panel_areas": np.concatenate([each.areas for each in densities]),
            "panel_sites": [each.site for each in densities for _ in each.areas],
        }
    return {key: value for key, value in arrays.items() if value is not None}


def _real(arrays: dict[str, Numbers]) -> dict[str, Floats]:
    """For formats without complex numbers."""
    imaginary = {f"{key}_imag": each.imag for key, each in arrays.items() if np.iscomplexobj(each)}
    return {key: each.real for key, each in arrays.items()} | imaginary


def _write_matlab(path: Path, arrays: dict[str, Any]) -> None:
    from scipy.io import savemat

    cells = {key: np.array(arrays[key], object) for key in {"names", "panel_sites"} & set(arrays)}
    with atomic_path(path) as scratch, scratch.open("wb") as stream:
        savemat(stream, arrays | cells | {"format_version": FORMAT_VERSION}, oned_as="column")
