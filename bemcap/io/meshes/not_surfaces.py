"""Sound files that give no surface: each is named for what it is, with the way to a surface."""

import re
from pathlib import Path

from bemcap.errors import InputError

MAX_VERTICES = 1_000_000

_CONVERT = "Convert it to .ply or .stl, as with meshio or MeshLab."
_BOUNDARIES = "Extract the boundary of each tissue, and give those."
_SEGMENT = (
    "If it is a segmentation, give it as head.segmentation or to read_segmentation. From an MRI,"
    " make surfaces, as with `mne watershed_bem`, and give those."
)
_SURFACE = "Give the surface that it belongs to."
#: What a file holds, and the cure.
VOLUME = "a volume mesh", _BOUNDARIES
IMAGE = "a volume image", _SEGMENT
POINTS = "a point cloud, with no faces", "Mesh it, as with MeshLab, or export it with its faces."
LINES = "only lines, with no faces", "Export the surface as triangles."
NOTHING = "an empty mesh", "Export it again, with the surface selected."
VALUES = "values at vertices, such as curvature or labels, and no surface", _SURFACE
PIECES = "a list of other VTK files", "Give those, or merge them in ParaView and save a .vtp."
_PACKED = "a compressed file", "Unpack it, and give the mesh inside."
_MATLAB = "MATLAB variables", "Export each surface as .ply or .off, as with ft_write_headshape."

_POINTERS = {
    rb"version https://git-lfs": ("only a Git LFS pointer", "Fetch the file with `git lfs pull`."),
    rb"/annex/objects/": ("only a git-annex pointer", "Fetch the file with `datalad get`."),
}
_BY_START = {
    rb"\s*(\$MeshFormat|\$Comments|\$NOD)": ("a Gmsh mesh", _BOUNDARIES),
    rb"(\s*#[^\n]*\n)*\s*MeshVersionFormatted": (
        "a Medit mesh, which shares its ending with BrainVisa's",
        "Save the boundary of each tissue as .ply or .stl, as with Gmsh or meshio.",
    ),
    rb"(\s*#[^\n]*\n)*\s*[UCNZuv4n]*MESH\s": ("a Geomview grid, not a BrainVisa mesh", _CONVERT),
    rb"(?s)..\[MeshSerializer": ("an Ogre model, not a BrainVisa mesh", _CONVERT),
    rb"\d{4}-\d\d-\d\dT[\d:.]+;": ("the triggers of a NIRx recording", "Give a mesh."),
    rb"MFEM [\w ]*mesh": ("an MFEM mesh", _BOUNDARIES),
    rb"\s*P(\s+[\d.]+){5}\s+\d+\s": ("an MNI object, not a Wavefront one", _CONVERT),
    **_POINTERS,
    rb"MATLAB \d\.\d MAT-file": _MATLAB,
    rb"\x1f\x8b\x08|PK\x03\x04": _PACKED,
}
_BY_ENDING = {
    (".nii", ".nii.gz", ".mgz", ".mgh", ".nrrd", ".mha", ".mnc", ".dcm", ".vti", ".vtr"): IMAGE,
    (".annot", ".label", ".w", ".tex", ".stc"): VALUES,
    (".vtm", ".pvd", ".pvtp", ".pvtu"): PIECES,
    (".node", ".ele", ".inp", ".exo", ".vts", ".meshb", ".xdmf", ".med"): VOLUME,
    (".xyz", ".pcd", ".las", ".e57"): POINTS,
    (".glb", ".gltf", ".dae", ".3mf", ".fbx", ".3ds", ".wrl", ".x3d", ".dfs", ".srf", ".mz3"): (
        "a mesh in a format that bemcap does not read",
        _CONVERT,
    ),
}


def holds(path: Path, what: str, cure: str) -> InputError:
    return InputError(f"{path} holds {what}. {cure}")


def refuse_other_kinds(path: Path, start: bytes, by_ending: bool) -> None:
    """Name a file that its first bytes, or else its ending, show to be of a kind not read here."""
    kinds = [kind for mark, kind in _BY_START.items() if re.match(mark, start)]
    if by_ending:
        name = path.name.lower()
        kinds = [kind for ends, kind in _BY_ENDING.items() if name.endswith(ends)] + kinds
    if kinds:
        raise holds(path, *kinds[0])


def refuse_pointers(path: Path, start: bytes) -> None:
    """Name what a data repository leaves in the place of a file that was not fetched."""
    for mark, kind in _POINTERS.items():
        if re.match(mark, start):
            raise holds(path, *kind)


def require_few(count: int, source: object) -> None:
    if count > MAX_VERTICES:
        raise InputError(
            f"{source} has {count:,} vertices, and the limit is {MAX_VERTICES:,}."
            " Decimate it in the tool that made it; a few thousand a surface are enough."
        )
