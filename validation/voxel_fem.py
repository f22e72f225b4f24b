"""The New York Head by bemcap, against finite volumes on its voxels, for docs/benchmarks.md.

    python validation/voxel_fem.py [sphere] [new-york] [--head SAVED.npz] [--keep FOLDER]

``sphere`` checks the finite volumes against the series. ``new-york`` needs
../shared/data/new-york-head, and meshes it unless --head gives what ``bemcap mesh --out`` saved.
--keep stores each field for the next run. It takes 6 GB.
"""

import argparse
import hashlib
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import nibabel
import numpy as np
from finite_volumes import Grid, voxelised
from scipy import ndimage
from segmentation import NEW_YORK, TISSUES

import bemcap
from bemcap.head.segmented.cortex import segmented_cortex

VOXEL, MARGIN = 0.5e-3, 6
PAIRS = ("Cz", "Oz"), ("T7", "T8"), ("Fpz", "P3")
#: By the image's labels, of which the first and the last are air.
CONDUCTIVITY = np.array([0, *TISSUES.values(), 0])
WHITE, GREY, CSF, SKULL, SCALP = range(1, 6)


def kept(folder, arrays, work):
    digest = hashlib.sha1()
    for array in arrays:
        digest.update(np.ascontiguousarray(array))
    path = folder / f"{digest.hexdigest()}.npy"
    if not path.exists():
        np.save(path, work())
    return np.load(path)


def by_volumes(labels, conductivity, corner, pairs, points, tissue, folder, skip=1, step=1):
    """The gain, (pairs, points, 3), at points in the tissue with a given label.

    It takes one voxel in ``skip`` along each axis, and makes cells of ``step`` of those.
    """
    labels = np.ascontiguousarray(labels[::skip, ::skip, ::skip])
    grid = cache(lambda: Grid(labels, conductivity, corner, skip * VOXEL, step))

    def gain(pair):
        start = process_time()
        found = grid().gradient(grid().potential(*pair), points, conductivity[tissue])
        seconds = process_time() - start
        print(f"{skip * step / 2} mm: {grid().iterations} steps, {seconds:.0f} s", file=sys.stderr)
        return found

    key = labels, conductivity, corner, step, points
    return np.array([kept(folder, (*key, pair), lambda p=pair: gain(p)) for pair in pairs])


def pairs_on(head):
    cap = bemcap.Layout.standard("biosemi64").on(head)
    return cap.positions[[[list(cap.names).index(name) for name in pair] for pair in PAIRS]]


def by_bemcap(head, pairs, points):
    layout = bemcap.Layout([name for pair in PAIRS for name in pair], pairs.reshape(-1, 3))
    gain = bemcap.solve(head, layout, reading="point").gain(points)
    return gain[::2] - gain[1::2]


def at_each_size(*problem):
    """The steps of the voxels cause an error in proportion to their size, so it extrapolates."""
    coarse, fine = by_volumes(*problem, skip=2), by_volumes(*problem)
    return {"1 mm": coarse, "0.5 mm": fine, "extrapolated": 2 * fine - coarse}


def header():
    print("| Compared | With | Median difference | 95th percentile | Median ratio of sizes |")
    print("| --- | --- | --- | --- | --- |")


def row(one, other, found, known):
    """Of the field as a vector, over every pair and source."""
    sizes, theirs, apart = (np.linalg.norm(g, axis=2) for g in (found, known, found - known))
    median, most = np.nanpercentile(apart / theirs, [50, 95])
    ratio = np.nanmedian(sizes / theirs)
    print(f"| {one} | {other} | {median:.1%} | {most:.1%} | {ratio:.3f} |", flush=True)


def sphere(folder):
    """Four shells with 3 mm of CSF, and sources 1.5 mm under it, as in the cortex."""
    radii, conductivity = [0.077, 0.080, 0.086, 0.092], np.array([0, 0.33, 1.79, 0.01, 0.43])
    along = VOXEL * (np.arange(380) - 189.7)
    across = along[:, None] ** 2 + along**2
    shells = [np.uint8(np.searchsorted(radii, np.sqrt(x**2 + across)) + 1) % 5 for x in along]
    head, labels = bemcap.Head.sphere(radii, conductivity[1:]), np.array(shells)
    ways = np.random.default_rng(0).normal(size=(2000, 3))
    points = 0.0755 * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    pairs = pairs_on(head)[:1]
    series = by_bemcap(head, pairs_on(head), points)[:1]
    sizes = at_each_size(labels, conductivity, along[[0] * 3], pairs, points, 1, folder)
    for size, found in sizes.items():
        row(f"The sphere's voxels, {size}", "The series", found, series)


def labels_of(head, corner, shape):
    """A meshed head as voxels, with the image's labels."""
    tissues = head.geometry.tissues
    label = [np.isclose(CONDUCTIVITY, value).argmax() for value in head.conductivity]
    assert np.allclose(CONDUCTIVITY[label], head.conductivity), "Mesh it with TISSUES."
    corners = (tissues.mesh.vertices[tissues.mesh.faces] - corner) / VOXEL
    assert corners.min() > 2
    assert (corners.max(axis=(0, 1)) < np.array(shape) - 3).all()
    labels = voxelised(corners, *np.array([*label, 0])[tissues.sides.T], shape).view(np.uint8)
    assert not labels[..., -1].any()
    return labels


def new_york(head, folder):
    stored = nibabel.load(NEW_YORK)
    image = np.ascontiguousarray(np.pad(np.asarray(stored.dataobj, np.uint8), MARGIN))
    image[image > SCALP] = 0
    corner = 1e-3 * stored.affine[:3, 3] - MARGIN * VOXEL
    meshed, pairs = labels_of(head, corner, image.shape), pairs_on(head)
    shape = head.geometry.tissues.mesh.vertices
    points = kept(folder, [shape], lambda: segmented_cortex(head).positions)
    is_grey = image[*np.rint((points - corner) / VOXEL).astype(int).T] == GREY
    print(f"{len(shape):,} vertices; {is_grey.sum():,} of {len(points):,} sources", file=sys.stderr)
    points = points[is_grey]
    ours = kept(folder, [shape, pairs, points], lambda: by_bemcap(head, pairs, points))

    rest = CONDUCTIVITY, corner, pairs, points, GREY, folder
    on_mesh, on_image = at_each_size(meshed, *rest), at_each_size(image, *rest)
    for name, sizes in ("mesh", on_mesh), ("image", on_image):
        for size, found in sizes.items():
            row(f"The {name}'s voxels, {size}", "bemcap", found, ours)
    row("The mesh's voxels, 0.5 mm", "The image's", on_mesh["0.5 mm"], on_image["0.5 mm"])
    # Cells of 1 mm keep the thin layers of their eight voxels, and take an eighth of the time.
    before = by_volumes(image, *rest, step=2)
    for name, is_changed in changes(image, meshed):
        after = by_volumes(np.where(is_changed, meshed, image), *rest, step=2)
        row(f"The image with {name}", "The image", after, before)
    print()
    for name, labels in ("image", image), ("mesh's voxels", meshed):
        bare, leaks = touching(labels, (WHITE, GREY), SKULL), touching(labels, (CSF,), SCALP)
        print(
            f"In the {name}, brain meets bone on {bare:.0f} cm², and CSF skin on {leaks:.0f} cm²."
        )


def touching(labels, some, other):
    """In cm², the voxels' faces between some tissues and another."""
    one, two = np.isin(labels, some), labels == other
    faces = (
        np.count_nonzero(one & np.roll(two, way, axis)) for way in (1, -1) for axis in range(3)
    )
    return 1e4 * VOXEL**2 * sum(faces)


def changes(image, meshed):
    """The voxels of each kind of change that meshing makes."""
    is_bone = (image == SKULL) | (meshed == SKULL)
    yield "the mesh's skull", is_bone
    is_brain = (image == WHITE) | (image == GREY) | (meshed == WHITE) | (meshed == GREY)
    is_by_bone = ndimage.maximum_filter(image == SKULL, 5)  # within two voxels
    yield "the mesh's brain next to the skull", is_brain & ~is_bone & is_by_bone
    yield "the rest of the mesh's brain", is_brain & ~is_bone & ~is_by_bone
    yield "the mesh's skin and air", ~is_brain & ~is_bone


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="sphere | new-york")
    parser.add_argument("--head", type=Path)
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    parts = set(given.parts or ["sphere", "new-york"])
    if unknown := parts - {"sphere", "new-york"}:
        parser.error(f"unknown part {unknown.pop()!r}")
    with TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        header()
        if "sphere" in parts:
            sphere(folder)
        if "new-york" in parts:
            if given.head:
                head = bemcap.read_head(given.head)
            else:
                head = bemcap.read_segmentation(NEW_YORK).head
            new_york(head, folder)


if __name__ == "__main__":
    main()
