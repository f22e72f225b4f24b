"""Ear canals carved into a label image. Few segmentations keep them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from bemcap.arguments import checked
from bemcap.arrays import Floats, Ints
from bemcap.errors import InputError, notice, warn
from bemcap.formatting import format_length, format_vector
from bemcap.geometry.skin.canal import Canal
from bemcap.geometry.skin.ears import OPEN_CANAL, SIDES, Ear, find_ear, side_axes
from bemcap.geometry.skin.side_view import CELL, WINDOW
from bemcap.geometry.surface import Surface
from bemcap.geometry.voxels.label_image import LabelImage
from bemcap.head.segmented.layers import role_of

#: In mm inward, forward and up from the entrance: an S that runs forward and up, then back, then
#: forward and down, to the eardrum at 25 mm. The bends are assumed.
_COURSE = np.array([[-3, 0, 0], [0, 0, 0], [5, 1.5, 1], [11, 0.8, 2], [17, 2, 2], [21, 3.5, 1.5]])
#: In m: of the canal, and of the skin that lines it.
_RADIUS, _LINING = 3.5e-3, 1.5e-3
#: In m: what is left between the lining and the cranial cavity, at least.
_BONE = 2e-3
#: In m: larger voxels cannot hold a canal.
_COARSEST = 2.05e-3
#: In m: a coarser mesh smooths away the pinna, by which an ear is found, and then the canal.
_COARSEST_MESH = 10e-3
_CRANIAL = ("white", "grey", "csf")


@dataclass(frozen=True)
class _Labels:
    cranial: list[int]
    #: Whatever is not the body.
    empty: list[int]
    skin: int


@checked
def carve_ear_canals(image: LabelImage, tissues: Mapping[str, Sequence[int]]) -> LabelImage:
    """A segmentation with an ear canal on either side, for electrodes in the ear.

    Each runs from the concha for about 25 mm, is 7 mm wide, and is lined with skin. It stops short
    of the cranial cavity. A canal that the image has already is kept. What is changed goes to the
    ``bemcap`` logger. Mesh the result at a resolution of 10 mm or less.

    Parameters
    ----------
    image
        Its world frame has x to the right and z up, as in NIfTI and MGZ files.
    tissues
        The labels of each tissue, as for `mesh_head`.

    Returns
    -------
    LabelImage

    Raises
    ------
    InputError
        If the image has no ears, its voxels are over 2 mm, or there is no room for a canal.

    Examples
    --------
    >>> ball = np.linalg.norm(np.indices((61, 61, 61)).T - 30, axis=-1)
    >>> labels = np.digitize(ball, [30, 24])
    >>> image = bemcap.LabelImage(labels, np.diag([2e-3, 2e-3, 2e-3, 1]))
    >>> bemcap.carve_ear_canals(image, {"brain": [2], "scalp": [1]})  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    bemcap.errors.InputError: The segmentation shows no ears, ...
    """
    if (largest := image.voxel_size.max()) > _COARSEST:
        raise InputError(
            f"The segmentation's voxels of {1e3 * largest:.3g} mm are too large for an ear canal of"
            f" {2e3 * _RADIUS:g} mm. Resample it to 1 mm."
        )
    known, labels = _sorted(tissues), image.labels.copy(order="K")
    centre, size = _brain(image, known.cranial)
    ears = {
        name: _ear(image, known, centre, size, side_axes(np.eye(3), side))
        for name, side in SIDES.items()
    }
    if not (found := {name: ear for name, ear in ears.items() if ear}):
        raise InputError(
            "The segmentation shows no ears, a pinna with the hollow of the concha, so no ear canal"
            " can be carved. They may have been cut off to hide the face. The layout 'ceegrid'"
            " needs none."
        )
    for name in ears.keys() - found.keys():
        warn(
            f"The segmentation shows no {name} ear, so that side gets no canal. If it has one, the"
            " head may lean by over 15° in the image: look at the other canal in the slices."
        )
    for name, ear in found.items():
        if ear.has_canal and not image.labels_at(ear.canal.line[:-4]).any():
            notice(
                f"The {name} ear canal is open for {1e3 * ear.canal.length:.0f} mm, and is kept."
            )
        else:
            _carve(labels, image, known, ear, name)
    return LabelImage(labels, image.affine)


def require_fine_enough(resolution: float) -> None:
    """Refuse, before the meshing is paid for, a resolution that would lose the canals."""
    if resolution > _COARSEST_MESH * (1 + 1e-9):
        raise InputError(
            f"A resolution of {format_length(resolution)} is too coarse for ear canals. Set"
            f" head.resolution to {format_length(_COARSEST_MESH)} or less, or do without the canals"
            " and the sites in them."
        )


def _sorted(tissues: Mapping[str, Sequence[int]]) -> _Labels:
    def named(*roles: str) -> list[int]:
        return [label for name, own in tissues.items() if role_of(name) in roles for label in own]

    if not (named(*_CRANIAL) and named("scalp")):
        raise InputError(
            "To carve ear canals, the tissues must include the brain (or grey and white matter) and"
            f" the scalp, by those names. They are: {', '.join(tissues)}."
        )
    return _Labels(named(*_CRANIAL), [0, *tissues.get("air", ())], named("scalp")[0])


def _brain(image: LabelImage, cranial: list[int]) -> tuple[Floats, float]:
    """The middle of the cranial cavity, and the radius of a ball with its spread."""
    steps = np.maximum(4e-3 // image.voxel_size, 1).astype(int)
    some = image.labels[:: steps[0], :: steps[1], :: steps[2]]
    points = _places(image, np.argwhere(np.isin(some, cranial)) * steps)
    if len(points) < 100:
        raise InputError("The segmentation has next to no brain. Check the tissues' labels.")
    return points.mean(axis=0), float(np.sqrt(5 / 3 * points.var(axis=0).sum()))


def _places(image: LabelImage, voxels: Ints) -> Floats:
    return voxels @ image.affine[:3, :3].T + image.affine[:3, 3]


def _ear(
    image: LabelImage, known: _Labels, centre: Floats, size: float, axes: Floats
) -> Ear | None:
    """From a contour of the skin in the window where an ear may be."""
    import pyvista as pv

    origin = centre + size * WINDOW[0] @ axes
    shape = (size * np.ptp(WINDOW, axis=0) / CELL).astype(int)
    inverse = np.linalg.inv(image.affine[:3, :3])
    start = inverse @ (origin - image.affine[:3, 3])
    seen = ndimage.affine_transform(image.labels, CELL * inverse @ axes.T, start, shape, order=0)
    grid = pv.ImageData(dimensions=shape)
    body = ndimage.gaussian_filter((~np.isin(seen, known.empty)).astype(np.float32), 0.8)
    grid["body"] = body.ravel("F")
    if not (found := grid.contour([0.5001], method="flying_edges")).n_cells:
        return None
    skin = Surface(origin + CELL * found.points @ axes, found.regular_faces)
    is_outward = skin.vector_areas.sum(axis=0) @ axes[2] > 0
    return find_ear(skin if is_outward else skin.flipped(), centre, size, axes)


def _course(ear: Ear) -> Canal:
    """The middle line, which follows as much of a canal as the ear has."""
    from scipy.interpolate import CubicSpline

    forward, up, outward = ear.view.axes
    depths = np.arange(1e-3 * _COURSE[0, 0], 1e-3 * _COURSE[-1, 0] + 1e-9, 0.25e-3)
    usual = CubicSpline(1e-3 * _COURSE[:, 0], 1e-3 * _COURSE[:, 1:] @ [forward, up])
    own = ear.canal.line - ear.entrance
    if not np.allclose(own[0], 0):  # the entrance is not the pit's
        own = np.zeros((1, 3))
    inward = -own @ outward
    shared = depths.clip(0, 0.7 * inward[-1])  # the pit's very end is to one side
    across = np.column_stack([np.interp(shared, inward, part) for part in own.T])
    across += np.outer(shared, outward) + usual(depths.clip(0)) - usual(shared)
    smooth = ndimage.gaussian_filter1d(across, 6, axis=0, mode="nearest")
    return Canal(ear.entrance + smooth - np.outer(depths, outward))


def _carve(labels: Ints, image: LabelImage, known: _Labels, ear: Ear, name: str) -> None:
    line, lining = _course(ear).line, max(_LINING, 1.5 * image.voxel_size.max())
    reach = _RADIUS + lining + _BONE
    voxels = _voxels_round(image, line, reach)
    points, old = _places(image, voxels), image.labels[tuple(voxels.T)]
    if len(cranial := points[np.isin(old, known.cranial)]):
        line = line[np.minimum.accumulate(KDTree(cranial).query(line)[0]) > reach]
    length = Canal(line).length + 1e-3 * _COURSE[0, 0] + _RADIUS if len(line) else 0.0
    if length < OPEN_CANAL + _RADIUS:
        raise InputError(
            f"There is no room for the {name} ear canal: from {format_vector(ear.entrance)} it"
            f" would come within {1e3 * _BONE:g} mm of the brain or the CSF. Check the segmentation"
            " there, or use the layout 'ear-concha'."
        )
    distance = KDTree(line).query(points, distance_upper_bound=reach)[0]
    # Air cells are lined too, or the canal would open into them. The concha is left open.
    is_inner = (points - ear.entrance) @ ear.view.axes[2] < -_RADIUS
    lined = (distance < _RADIUS + lining) & (~np.isin(old, known.empty) | is_inner & (old != 0))
    new = np.where(distance < _RADIUS, 0, np.where(lined, known.skin, old))
    labels[tuple(voxels.T)] = new
    changed = 1e6 * image.voxel_volume * (new != old)
    removed, relabelled = changed[new == 0].sum(), changed[new != 0].sum()
    notice(
        f"The {name} ear canal is carved from {format_vector(ear.entrance)}, {1e3 * length:.0f} mm"
        f" long and {2e3 * _RADIUS:g} mm wide: {removed:.2f} ml is removed, and {relabelled:.2f} ml"
        " becomes its lining of skin."
    )


def _voxels_round(image: LabelImage, points: Floats, reach: float) -> Ints:
    """(n, 3): a box of voxels that holds all within the reach of the points."""
    inverse = np.linalg.inv(image.affine[:3, :3])
    indices = (points - image.affine[:3, 3]) @ inverse.T
    margin = reach * np.linalg.norm(inverse, axis=1) + 1
    low = (indices.min(axis=0) - margin).astype(int).clip(0)
    high = np.minimum((indices.max(axis=0) + margin).astype(int) + 1, image.labels.shape)
    return low + np.argwhere(np.ones(high - low, bool))
