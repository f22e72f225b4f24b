"""Sites that join a cap, and leave its fit and its frame as they are."""

from pathlib import Path

import numpy as np

from bemcap.electrodes.layouts.layout import Layout
from bemcap.electrodes.layouts.site_names import site_key
from bemcap.errors import InputError


def read_added(path: Path) -> Layout:
    """They are in the surfaces' frame, so nothing about them is inferred."""
    from bemcap.io.positions.formats.detection import read_digitised

    found = read_digitised(path)
    if not found.in_metres:
        raise InputError(
            f"layout.added: {path} states no unit. Head its columns name, x (mm), y (mm), z (mm)."
        )
    return Layout(found.names, found.points, source=str(path))


def with_added(cap: Layout, path: Path, replaces: bool = False) -> Layout:
    """``replaces`` lets an added site take the name of one of the cap's."""
    added, known = read_added(path), set(map(site_key, cap.names))
    if twice := [name for name in added.names if site_key(name) in known]:
        if not replaces:
            raise InputError(f"layout.added: the cap has {twice[0]} already. Rename it in {path}.")
        cap = cap.drop(twice)
    names, places = [*cap.names, *added.names], np.vstack([cap.positions, added.positions])
    return Layout(names, places, source=cap.source)._with(axes=cap.axes, auxiliary=cap.auxiliary)
