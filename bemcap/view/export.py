"""Scenes as files, chosen by suffix. None of them needs a screen."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyvista as pv

from bemcap.errors import InputError
from bemcap.io.atomic import atomic_path
from bemcap.io.outputs import check_output
from bemcap.view.scene import Scene
from bemcap.view.shells import VEIL
from bemcap.view.style import save_figure


def writer(path: str | Path) -> Callable[[Scene, Path], None]:
    """The function that writes this kind of file. Ask before the work that the file would show."""
    writers = {".png": _write_picture, ".html": _write_page, ".vtm": _write_vtk}
    if Path(path).suffix.lower() not in writers:
        raise InputError(f"Cannot save a scene as {path}. End its name in {', '.join(writers)}.")
    check_output(path)
    return writers[Path(path).suffix.lower()]


def _write_picture(scene: Scene, path: Path) -> None:
    from bemcap.view.picture import picture

    save_figure(picture(scene), path)


def _write_page(scene: Scene, path: Path) -> None:
    from bemcap.view.page import write_page

    write_page(path, "scene.html", scene=scene)


def _write_vtk(scene: Scene, path: Path) -> None:
    """A named block for each part, in a folder beside ``path``; labels are points with text."""
    from vtkmodules.vtkIOXML import vtkXMLMultiBlockDataWriter

    scene = scene.shown()
    blocks = pv.MultiBlock({part.name: part.mesh for part in scene.parts if part.name != VEIL})
    if scene.labels:
        labels = pv.PolyData(np.array([label.position for label in scene.labels]))
        labels.point_data["text"] = [label.text for label in scene.labels]
        blocks["labels"] = labels
    with atomic_path(path) as scratch:
        output = vtkXMLMultiBlockDataWriter(file_name=str(scratch), input_data=blocks)
        if not output.Write():
            raise OSError("VTK could not write it")
