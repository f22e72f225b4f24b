"""fsaverage's folded brain takes seconds to mesh, so it is kept on disk for the next run."""

import hashlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from bemcap import __version__
from bemcap.errors import InputError, notice
from bemcap.geometry.surface import Surface
from bemcap.io.atomic import atomic_path
from bemcap.io.cache_folder import FOLDER_VARIABLE, cache_folder
from bemcap.io.text import parsing


def kept_brain(skull: Surface, subdivisions: int) -> Surface:
    """As `folded_brain`. A file from another recipe, or a damaged one, is replaced."""
    recipe = __version__.encode() + Path(__file__).with_name("folded_brain.py").read_bytes()
    key = hashlib.sha256(recipe + skull.vertices.round(6).tobytes()).hexdigest()
    path = cache_folder() / f"fsaverage-brain-{subdivisions}.npz"
    with suppress(InputError), parsing(path, "a brain"), path.open("rb") as stream:
        if str((stored := np.load(stream, allow_pickle=False))["key"]) == key:
            return Surface(stored["vertices"], stored["faces"])
    from bemcap.io.heads.folded_brain import folded_brain

    notice(f"Meshing fsaverage's brain, which takes some seconds. It will be kept in {path}.")
    brain = folded_brain(skull, subdivisions)
    try:
        with atomic_path(path) as scratch:
            np.savez(scratch, key=key, vertices=brain.vertices, faces=brain.faces)
    except InputError:
        notice(f"It cannot be kept there. Set {FOLDER_VARIABLE} to a folder that is writable.")
    return brain
