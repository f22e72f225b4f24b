"""FreeSurfer's average head, from the two surfaces that are installed with MNE."""

from dataclasses import replace
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arguments import checked
from bemcap.arrays import Floats, unit
from bemcap.errors import InputError
from bemcap.geometry.repair.remesh import relaxed, wrapped
from bemcap.geometry.surface import Surface
from bemcap.head.conductivities import WITH_CSF
from bemcap.head.model import CONDUCTIVITY, Head
from bemcap.io.heads.kept_brain import kept_brain
from bemcap.io.heads.mne_bem import read_bem

#: The skull takes half of the way to the scalp, but no more than this, as under the brain.
_THICKEST_SKULL = 6e-3
#: With fewer vertices, the flat faces of one surface cut through the next; MNE's own have no more.
_SUBDIVISIONS = range(2, 6)


@checked
def fsaverage(
    subdivisions: int = 3,
    conductivity: ArrayLike | None = None,
    *,
    csf: bool = False,
    permittivity: ArrayLike | None = None,
    smooth: bool = False,
) -> Head:
    """FreeSurfer's average adult in three shells or four, in its MRI frame, with no download.

    The scalp and the inner skull are fsaverage's own, remeshed. The outer skull is not measured:
    it is laid halfway between the two, and at most 6 mm from the inner skull.

    Parameters
    ----------
    subdivisions
        From 2 to 5: each surface of the skull and scalp has 10 · 4**subdivisions + 2 vertices.
    conductivity
        Of the brain, any CSF, the skull and the scalp, in S/m or by name. By default 0.33, 1.79,
        0.004125 and 0.33.
    csf
        Put a folded brain inside the inner skull, with cerebrospinal fluid (CSF) between them. It
        has 10,000 vertices at 3 subdivisions, and twice as many with each one more. An average
        cortex is shrunken, so the CSF is thick: 8 mm over a typical gyrus.
    permittivity
        Relative, of the same.
    smooth
        Take each surface as smooth through its vertices, and not as flat triangles.

    Returns
    -------
    Head

    Examples
    --------
    >>> bemcap.fsaverage(2)
    Head(fsaverage, 3 shells, 486 vertices; brain 0.33, skull 0.004125, scalp 0.33 S/m)
    """
    if subdivisions not in _SUBDIVISIONS:
        raise InputError(
            f"fsaverage takes subdivisions from 2 to 5 (162 to 10,242 vertices a surface), not"
            f" {subdivisions}. Coarser surfaces cut through each other; finer ones take far more"
            " memory and hold no more of its shape."
        )
    surfaces = _surfaces(int(subdivisions))
    if csf:
        surfaces = (_brain(int(subdivisions)), *surfaces)
    if conductivity is None:
        conductivity = WITH_CSF if csf else CONDUCTIVITY
    head = Head.from_surfaces(surfaces, conductivity, permittivity=permittivity, smooth=smooth)
    return replace(head, name="fsaverage")


def shipped(name: str) -> Surface:
    """``head`` or ``inner_skull-bem``, as MNE has it."""
    return read_bem(Path(str(files("mne") / "data" / "fsaverage" / f"fsaverage-{name}.fif")))[0][1]


@cache
def _surfaces(subdivisions: int) -> tuple[Surface, ...]:
    brain, scalp = shipped("inner_skull-bem"), shipped("head")

    def onto_skull(points: Floats) -> Floats:
        feet = brain.nearest(points).points
        gap = -scalp.nearest(feet).distance[:, None]
        return feet + np.minimum(gap / 2, _THICKEST_SKULL) * unit(points - feet)

    inner = wrapped(brain, subdivisions)
    start = onto_skull(inner.vertices + _THICKEST_SKULL * inner.vertex_normals)
    outer = relaxed(Surface(start, inner.faces), onto_skull, 4)
    return inner, outer, wrapped(scalp, subdivisions, _scalp_edge)


@cache
def _brain(subdivisions: int) -> Surface:
    return kept_brain(_surfaces(subdivisions)[0], subdivisions)


def _scalp_edge(points: Floats) -> Floats:
    """Edges lengthen from the ears down, where there are no electrodes and little current."""
    return np.interp(points[:, 2], [-0.15, -0.05], [1.7, 1])
