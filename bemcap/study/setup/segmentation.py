"""A study's head from a label image, meshed once for all conductivities and electrodes."""

from pathlib import Path

import numpy as np

from bemcap.arrays import Floats
from bemcap.electrodes.layouts.wearables import needs_canals, outside_the_ears
from bemcap.errors import InputError, warn
from bemcap.formatting import format_vector
from bemcap.head.model import Head
from bemcap.head.segmented.meshing import RESOLUTION
from bemcap.io.images.segmentation import Segmentation
from bemcap.io.images.segmented_head import SegmentedHead, TissueValues, meshed
from bemcap.io.recordings.mne_formats import is_fif
from bemcap.study.repeated_warnings import unheard
from bemcap.study.schema.sections.head import HeadSection
from bemcap.study.schema.sections.layout import CAP_KEYS, NO_CAP, LayoutSection
from bemcap.study.schema.study import Study
from bemcap.study.schema.value_types import only
from bemcap.study.setup.cache import Cache, stage

#: More sites than this cover the scalp evenly, and single no part of it out.
_MOST_SITES = 300
#: In m. Sites are rounded to it, so that a kept mesh is found again whatever the last digits are.
_SITE_GRID = 1e-3


def built_segmentation(study: Study, shared: Cache) -> SegmentedHead:
    """Without holes and compartments."""
    section, layout = study.head, study.layout
    if section.segmentation is None:
        raise InputError("The study has no head.segmentation. Give it a label image.")
    section.mention_unused()
    found = shared(_segmentation, only(section, "segmentation", "labels", "unit"))
    values = TissueValues.of(found.tissues, section.conductivity, section.permittivity)
    _warn_of_surface_ras(study, found)
    cap = only(layout, *CAP_KEYS)
    sites = shared(_sites, cap, found) if section.finer_at_sites is not False else None
    canals = needs_canals(layout.positions) if section.ear_canals is None else section.ear_canals
    return values.put_on(shared(_meshed, found, section.resolution or RESOLUTION, sites, canals))


@stage(keep=1, opaque=True)
def _segmentation(section: HeadSection) -> Segmentation:
    """Opaque though it reads a file: a sweep would else digest all its voxels at every point."""
    assert section.segmentation
    return Segmentation.of(section.segmentation, section.labels, section.unit)


@stage()
def _sites(cap: LayoutSection, found: Segmentation) -> Floats | None:
    """Those of the whole cap, picked or not, to within a few mm."""
    # The rough head has no ears, and their curvature makes the mesh fine there anyway.
    if (name := outside_the_ears(cap.positions)) in (NO_CAP, ""):
        return None
    cap = cap.model_copy(update={"positions": name})
    places = _on(cap, found.rough_head())
    if isinstance(places, InputError):
        if str(_on(cap, Head.sphere())) == str(places):  # on any head, so it is told at once
            raise places
        return None
    return np.rint(places / _SITE_GRID) * _SITE_GRID + 0.0 if len(places) <= _MOST_SITES else None


def _on(cap: LayoutSection, head: Head) -> Floats | InputError:
    with unheard():
        try:
            return cap.registered(head).layout.positions
        except InputError as error:
            return error


@stage(keep=2)
def _meshed(
    found: Segmentation, resolution: float, sites: Floats | None, canals: bool
) -> SegmentedHead:
    return meshed(found, resolution, sites, canals, cache=True)


def _warn_of_surface_ras(study: Study, found: Segmentation) -> None:
    """FreeSurfer's surfaces, and so MNE's files, have their origin in the middle of the volume."""
    if found.path is None or found.path.suffix.lower() not in (".mgz", ".mgh"):
        return
    files = {"layout.trans": study.layout.trans, "layout.fiducials": study.layout.fiducials}
    keys = [key for key, file in files.items() if isinstance(file, Path) and is_fif(file)]
    keys += ["sources.cortex"] * bool(study.sources.cortex)
    middle = found.image.affine[:3] @ [*np.divide(found.image.labels.shape, 2), 1]
    if keys and np.linalg.norm(middle) > _SITE_GRID:
        warn(
            f"The head is in the scanner's RAS of {found.path.name}, but {' and '.join(keys)} may"
            f" be in FreeSurfer's surface RAS. If so, add {format_vector(middle)} to its positions."
        )
