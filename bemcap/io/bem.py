"""MNE's BEM files, and where a FreeSurfer subject keeps its surfaces."""

from collections.abc import Sequence
from pathlib import Path

from bemcap.errors import InputError, notice
from bemcap.geometry.surface import Surface
from bemcap.io.atomic import atomic_path
from bemcap.io.meshes import as_surface
from bemcap.io.text import reading, require_file

#: MNE's numbers for the surfaces of a model, innermost first.
_NAMES = {1: "inner skull", 2: "CSF", 3: "outer skull", 4: "scalp"}
_MRI_FRAME = 5
_SURFACES = ("inner_skull", "outer_skull", "outer_skin")


def is_fif(path: Path) -> bool:
    return path.name.lower().endswith((".fif", ".fif.gz"))


def read_bem(path: Path) -> list[tuple[str, Surface, float]]:
    """The name, the surface and the conductivity inside it, for each surface in a FIF file."""
    require_file(path)
    from mne import read_bem_surfaces

    with reading(path, "an MNE BEM file"):
        found = read_bem_surfaces(path, on_defects="ignore", verbose="error")
    if any(entry["coord_frame"] != _MRI_FRAME for entry in found):
        notice(f"{path.name} is not in the MRI frame; positions must be in its own.")
    return [
        (
            _NAMES.get(entry["id"], f"surface {number}"),
            as_surface(entry["rr"], entry["tris"], path),
            float(f"{entry['sigma']:.7g}"),  # the file holds 0.3 in single precision
        )
        for number, entry in enumerate(found, 1)
    ]


def write_bem(path: Path, surfaces: Sequence[Surface], conductivity: Sequence[float]) -> None:
    """Surfaces in metres, innermost first, as a file that MNE reads."""
    from mne import write_bem_surfaces

    numbers = {1: [1], 3: [1, 3, 4], 4: [1, 2, 3, 4]}.get(len(surfaces), [-1] * len(surfaces))
    entries = [
        {
            "id": number, "sigma": sigma, "coord_frame": _MRI_FRAME, "nn": surface.vertex_normals,
            "rr": surface.vertices, "np": len(surface.vertices),
            "tris": surface.faces, "ntri": len(surface.faces),
        }
        for number, surface, sigma in zip(numbers, surfaces, conductivity, strict=True)
    ]  # fmt: skip
    with atomic_path(path) as scratch:
        write_bem_surfaces(scratch, entries[::-1], verbose="error")


def subject_files(subject: Path) -> list[Path]:
    """The three surfaces in a subject's folder, as MNE would take them, or else its one model."""
    folders = [subject / "bem", subject, subject / "bem/flash", subject / "bem/watershed"]
    folders = [folder for folder in folders if folder.is_dir()]
    for folder in folders:
        files = [_surface_file(folder, name) for name in _SURFACES]
        if all(files):
            notice(f"Using {', '.join(_SURFACES)} in {folder}.")
            return [file for file in files if file]
    patterns = ("*-bem.fif", "*-bem.fif.gz", "*.geom")
    models = sorted(file for f in folders for pattern in patterns for file in f.glob(pattern))
    if len(models) == 1:
        notice(f"Using {models[0]}.")
        return models
    if models:
        listed = ", ".join(str(model.relative_to(subject)) for model in models)
        raise InputError(f"{subject} holds several head models: {listed}. Name one of them.")
    missing = [name for name in _SURFACES if not any(_surface_file(f, name) for f in folders)]
    raise InputError(
        f"The folder {subject} has no bem/{'.surf, bem/'.join(missing or _SURFACES)}.surf and no"
        " -bem.fif. Make them with `mne watershed_bem`, or list the surface files themselves."
    )


def _surface_file(folder: Path, name: str) -> Path | None:
    found = [folder / f"{name}.surf", *folder.glob(f"*-{name}.surf")]
    found += folder.glob(f"*_{name}_surface")
    return next((file for file in found if file.is_file()), None)
