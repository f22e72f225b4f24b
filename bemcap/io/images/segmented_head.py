"""From the file of a segmented MRI to a head."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arguments import checked, expanded
from bemcap.arrays import Floats, as_points, positive
from bemcap.errors import BemcapWarning, notice, warn
from bemcap.formatting import counted
from bemcap.geometry.voxels.label_image import LabelImage
from bemcap.head.model import Head
from bemcap.head.segmented.cortex import SEGMENTED
from bemcap.head.segmented.films import warn_of_films
from bemcap.head.segmented.meshing import MESHER_VERSION, RESOLUTION, mesh_head, with_conductivity
from bemcap.head.segmented.report import MeshReport
from bemcap.io.images.label_names import AIR
from bemcap.io.images.mesh_cache import Meshed, kept
from bemcap.io.images.segmentation import Segmentation, conductivities, in_order
from bemcap.io.images.tissue_table import Labels, Tissues, is_air
from bemcap.io.positions.transform_files import with_fiducials_in

#: Where SimNIBS writes them, from the folder of its label image.
_FIDUCIALS = "eeg_positions/Fiducials.csv"


@checked
@dataclass(frozen=True, eq=False, repr=False)
class SegmentedHead:
    """A head that `read_segmentation` made, with the image and an account of the meshing.

    `plot` draws its surfaces over slices of the image, and `write_head` saves the ``head``.

    Parameters
    ----------
    head
        In the image's world frame.
    report
        What the meshing changed, and by how much.
    image
        As it was meshed, so with any ear canals that were carved.
    labels
        Those of each tissue, innermost first. Conductivities are listed in this order.
    label_set
        Whose labels they were taken for; empty if they were given.

    Examples
    --------
    >>> radius = np.linalg.norm(np.indices((49, 49, 49)) - 24, axis=0)
    >>> image = bemcap.LabelImage(3 - np.digitize(radius, [17, 20, 23]), np.diag([4e-3] * 3 + [1]))
    >>> meshed = bemcap.read_segmentation(image, resolution=0.016)
    >>> meshed.labels
    {'brain': (3,), 'skull': (2,), 'scalp': (1,)}
    """

    head: Head
    report: MeshReport
    image: LabelImage
    labels: Mapping[str, tuple[int, ...]]
    label_set: str = ""

    def __repr__(self) -> str:
        return (
            f"SegmentedHead({', '.join(self.head.tissue_names)}; {self.report.vertices:,} vertices)"
        )

    def _repr_html_(self) -> str:
        return self.head._repr_html_() + self.report._repr_html_()

    def figures(self) -> dict[str, Any]:
        """The labels, the conductivities and the report in SI units, as ``--json`` has them."""
        head = self.head
        return {
            "shape": self.image.labels.shape,
            "voxel_size": self.image.voxel_size.tolist(),
            "label_set": self.label_set or None,
            "labels": dict(self.labels),
            "conductivity": dict(zip(head.tissue_names, head.conductivity.tolist(), strict=True)),
            "vertices": self.report.vertices,
        } | self.report.as_dict()


@checked
def read_segmentation(
    image: str | Path | LabelImage,
    labels: Labels | None = None,
    conductivity: ArrayLike | Mapping[str, float] | None = None,
    *,
    permittivity: ArrayLike | None = None,
    resolution: float = RESOLUTION,
    electrodes: ArrayLike | None = None,
    ear_canals: bool = False,
    unit: str | None = None,
    cache: bool = True,
) -> SegmentedHead:
    """Make a head from a segmented MRI.

    Parameters
    ----------
    image
        A NIfTI, MGZ or NRRD file, or what `read_label_image` gave.
    labels
        For each tissue's name, innermost first, its labels or the names of its segments. Those of
        SimNIBS, FreeSurfer, SPM, ROAST, FieldTrip, Brainstorm and 3D Slicer need not be given.
    conductivity
        In S/m: a list in the order of the tissues, or some of them by name. The default goes by
        each tissue's name.
    permittivity
        Relative, in the order of the tissues.
    resolution
        The typical edge of the mesh, in m. A smaller one is more accurate and slower.
    electrodes
        (n, 3), in m: places near which the mesh is finer.
    ear_canals
        Carve an ear canal on each side where the image has none. That needs a ``resolution`` of
        10 mm or less.
    unit
        ``m``, ``cm`` or ``mm``, in place of the header's.
    cache
        Keep the mesh in the user's cache folder, and take it from there the next time.

    Returns
    -------
    SegmentedHead
        Its ``head`` is in the image's world frame, and its ``report`` tells what was changed.

    Raises
    ------
    InputError
        As `read_label_image` does, and for an unknown label, a missing tissue, or tissues that are
        not in the order in which they enclose each other. All come before the meshing.

    Examples
    --------
    >>> import nibabel
    >>> radius = np.linalg.norm(np.indices((49, 49, 49)) - 24, axis=0)
    >>> voxels = (3 - np.digitize(radius, [17, 20, 23])).astype("u1")
    >>> nibabel.Nifti1Image(voxels, np.diag([4, 4, 4, 1])).to_filename("ball.nii.gz")
    >>> tissues = {"brain": 3, "skull": 2, "scalp": 1}
    >>> bemcap.read_segmentation("ball.nii.gz", tissues, {"skull": 0.02}, resolution=0.016).head
    Head(segmentation, 3 sheets, ... vertices; brain 0.33, skull 0.02, scalp 0.465 S/m)
    """
    source = image if isinstance(image, LabelImage) else expanded(image)
    found = Segmentation.of(source, labels, unit)
    values = TissueValues.of(found.tissues, conductivity, permittivity)
    sites = None if electrodes is None else as_points(electrodes, "The list of electrodes")
    size = float(positive(resolution, "The resolution"))
    return values.put_on(meshed(found, size, sites, ear_canals, cache))


@dataclass(frozen=True)
class TissueValues:
    """Checked before the meshing, which does not depend on them."""

    conductivity: dict[str, float]
    permittivity: dict[str, float] | None

    @classmethod
    def of(cls, tissues: Tissues, conductivity: Any, permittivity: Any) -> "TissueValues":
        names, relative = list(tissues), None
        if permittivity is not None:
            relative = in_order(names, positive(permittivity, "The permittivity"), "permittivity")
        return cls(conductivities(names, conductivity), relative)

    def put_on(self, shapes: SegmentedHead) -> SegmentedHead:
        head = with_conductivity(shapes.head, self.conductivity)
        warn_of_films(head, shapes.report)
        if self.permittivity is not None:
            # The mesher knows which of the given tissues each of the head's is. Air has 1.
            relative = with_conductivity(head, self.permittivity).conductivity
            head = replace(head, permittivity=np.where(relative == 0, 1, relative))
        return replace(shapes, head=head)


def meshed(
    found: Segmentation, resolution: float, sites: Floats | None, ear_canals: bool, cache: bool
) -> SegmentedHead:
    """With a conductivity of 1 S/m in every tissue."""
    tissues = {name: labels for name, labels in found.tissues.items() if not is_air(name)}
    ones, image = dict.fromkeys(tissues, 1.0), found.image
    if air := tuple(chain(*(found.tissues[name] for name in filter(is_air, found.tissues)))):
        tissues[AIR] = air
    if ear_canals:
        from bemcap.head.segmented.ear_canals import carve_ear_canals, require_fine_enough

        require_fine_enough(resolution)
        image = carve_ear_canals(image, tissues)

    def make() -> Meshed:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BemcapWarning)
            made = mesh_head(image, tissues, ones, resolution=resolution, electrodes=sites)
        return Meshed(*made, [str(w.message) for w in caught if w.category is BemcapWarning])

    settings = MESHER_VERSION, tissues, resolution, None if sites is None else sites.tolist()
    head, report, doubts = kept(image, settings, make) if cache else make()
    notice(_summary(report))
    for doubt in doubts:
        warn(doubt)
    head = replace(head, name=SEGMENTED)
    if found.path and (marks := found.path.parent / _FIDUCIALS).is_file():
        head = with_fiducials_in(head, marks)
    return SegmentedHead(head, report, image, found.tissues, found.label_set)


def _summary(report: MeshReport) -> str:
    specks = sum(tissue.specks for tissue in report.tissues)
    volume = sum(tissue.speck_volume for tissue in report.tissues)
    moved = sum(sheet.moved_area for sheet in report.sheets)
    furthest = max((sheet.largest_move for sheet in report.sheets), default=0)
    changes = [f"{counted(specks, 'speck')} of {1e6 * volume:.2g} ml removed"] * bool(specks)
    changes += [f"{1e4 * moved:,.0f} cm² moved apart, by up to {1e3 * furthest:.1f} mm"] * bool(
        moved
    )
    for kind in dict.fromkeys(feature.kind for feature in report.features):
        own = [feature.kept for feature in report.features if feature.kind == kind]
        plural = {"cavity": "air cavities", "opening": "openings in the skull"}.get(kind)
        changes.append(
            f"{sum(own)} of {len(own)} {plural} kept" if plural else f"the {kind} closed"
        )
    return (
        f"The mesh has {report.vertices:,} vertices{': ' * bool(changes)}{'; '.join(changes)}."
        " `bemcap mesh` gives the whole report."
    )
