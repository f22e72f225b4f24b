"""Each solver by its fastest route, from arrays in memory to a gain (channels, sources, 3)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from cases import Problem
from finite_elements import SETTINGS, by_ngsolve

import bemcap
from bemcap.arrays import Floats


def by_bemcap(problem: Problem, method: str = "galerkin", smooth: bool = False) -> Floats:
    field = bemcap.solve(problem.head(smooth), problem.layout(), reading="point", method=method)
    return field.gain(problem.sources)


def by_openmeeg(problem: Problem) -> Floats:
    import openmeeg as om

    meshes = [(vertices, faces[:, ::-1].copy()) for vertices, faces in problem.meshes]
    geometry = om.make_nested_geometry(meshes, problem.conductivity)
    count = len(problem.sources)
    dipoles = np.hstack([np.repeat(problem.sources, 3, axis=0), np.tile(np.eye(3), (count, 1))])
    sensors = om.Sensors(om.Matrix(np.asfortranarray(problem.sites)), geometry)
    gain = om.GainEEGadjoint(
        geometry,
        om.Matrix(np.asfortranarray(dipoles)),
        om.HeadMat(geometry),
        om.Head2EEGMat(geometry, sensors),
    )
    return np.array(gain.array()).reshape(-1, count, 3)


def by_mne(problem: Problem) -> Floats:
    import mne
    from mne.io.constants import FIFF

    mne.set_log_level("ERROR")
    kinds = FIFF.FIFFV_BEM_SURF_ID_BRAIN, FIFF.FIFFV_BEM_SURF_ID_SKULL, FIFF.FIFFV_BEM_SURF_ID_HEAD
    surfaces = [
        mne.surface.complete_surface_info(
            {
                "rr": rr,
                "tris": tris,
                "id": kind,
                "sigma": sigma,
                "coord_frame": FIFF.FIFFV_COORD_MRI,
            }
        )
        for (rr, tris), kind, sigma in zip(problem.meshes, kinds, problem.conductivity, strict=True)
    ]
    solution = mne.make_bem_solution(surfaces[::-1])
    names = [f"E{k}" for k in range(len(problem.sites))]
    info = mne.create_info(names, 1000, "eeg")
    sites = dict(zip(names, problem.sites, strict=True))
    info.set_montage(mne.channels.make_dig_montage(sites, coord_frame="head"))
    normals = np.tile([0.0, 0, 1], (len(problem.sources), 1))
    space = mne.setup_volume_source_space(pos={"rr": problem.sources, "nn": normals})
    forward = mne.make_forward_solution(info, None, space, solution, meg=False)
    return forward["sol"]["data"].reshape(len(names), len(problem.sources), 3)


SOLVERS: dict[str, Callable[[Problem], Floats]] = {
    "MNE": by_mne,
    "OpenMEEG": by_openmeeg,
    "bemcap, centroid": partial(by_bemcap, method="centroid"),
    "bemcap": by_bemcap,
    "bemcap, smooth": partial(by_bemcap, smooth=True),
    **{name: partial(by_ngsolve, setting=setting) for name, setting in SETTINGS.items()},
}
