"""The scenes of a whole head."""

from dataclasses import dataclass, replace

import numpy as np
import pyvista as pv

from bemcap.arrays import Floats
from bemcap.forward.dipole import Dipole
from bemcap.forward.leadfield import LeadField
from bemcap.inverse.bound import cramer_rao
from bemcap.inverse.ellipsoid import Ellipsoid
from bemcap.inverse.results import DipoleFit
from bemcap.inverse.whitening import Noise
from bemcap.view import sources
from bemcap.view.backdrop import Backdrop
from bemcap.view.meshes import coloured, smooth_mesh
from bemcap.view.scalp import ScalpMap
from bemcap.view.scene import Camera, Part, Scale, Scene
from bemcap.view.shells import shell_names
from bemcap.view.style import GREEN, SEQUENTIAL

POTENTIAL = "potential (µV)"
TRUE, FITTED = "#1A1A1A", GREEN
#: An arrow's length, in radii of the brain. It shows a direction, not a strength.
_ARROW = 0.3
#: The readings that are listed.
_LISTED = 5


def reference_words(reference: str) -> str:
    words = {"average": "their average", "scalp": "the scalp's mean"}
    return words.get(reference.casefold(), reference)


def head_scene(backdrop: Backdrop) -> Scene:
    """Shells and electrodes, which need no solve."""
    cap = backdrop.cap
    tissues = zip(shell_names(cap.head), cap.head.conductivity.real, strict=True)
    count = len(cap.layout.names)
    notes = (
        "Conductivity: " + ", ".join(f"{name} {value:g} S/m" for name, value in tissues) + ".",
        f"{count} electrode{'s' * (count > 1)}, read against {reference_words(cap.reference)}.",
    )
    return backdrop.scene("Head and electrodes", backdrop.shells, notes=notes)


@dataclass(frozen=True, eq=False)
class DipoleView:
    """A solved model, ready to show any dipole without another solve."""

    backdrop: Backdrop
    field: LeadField
    scalp: ScalpMap
    noise: Noise

    def scene(self, dipole: Dipole) -> Scene:
        """Its potential, its readings and its Cramér-Rao ellipsoid."""
        ellipsoid = cramer_rao(self.field, dipole, self.noise).ellipsoid()
        marks = [_Mark("dipole", "ellipsoid", dipole, ellipsoid, TRUE)]
        notes = [f"Dipole of {sources.describe_dipole(dipole)}. {self._largest(dipole)}"]
        notes.append(sources.describe_ellipsoid(ellipsoid))
        return self._scene("A dipole and its scalp potential", dipole, marks, notes)

    def fit_scene(self, truth: Dipole, fit: DipoleFit) -> Scene:
        """The true dipole and those fitted to its readings, each in its ellipsoid."""
        ellipsoid = cramer_rao(self.field, truth, self.noise).ellipsoid()
        marks = [_Mark("true dipole", "true ellipsoid", truth, ellipsoid, TRUE)]
        for number, dipole in enumerate(fit.dipoles):
            suffix = f" {number + 1}" if len(fit.dipoles) > 1 else ""
            names = f"fitted dipole{suffix}", f"fitted ellipsoid{suffix}"
            marks.append(_Mark(*names, dipole, fit.ellipsoid(dipole=number), FITTED))
        error = min(np.linalg.norm(dipole.position - truth.position) for dipole in fit.dipoles)
        notes = [
            f"Dipole of {sources.describe_dipole(truth)}, found {sources.length(error)} away."
            f" The fit explains {fit.gof:.1%} of the readings.",
            sources.describe_ellipsoid(ellipsoid),
        ]
        return self._scene("A dipole located from noisy readings", truth, marks, notes)

    def _largest(self, dipole: Dipole) -> str:
        readings = 1e6 * self.field.potentials(dipole).real
        listed = ", ".join(
            f"{self.field.names[row]} {readings[row]:.3g}".replace(" -", " −")
            for row in np.argsort(-np.abs(readings), kind="stable")[:_LISTED]
        )
        return f"\nLargest readings, against {reference_words(self.field.reference)}: {listed} µV."

    def _scene(self, title: str, dipole: Dipole, marks: list["_Mark"], notes: list[str]) -> Scene:
        backdrop = self.backdrop
        potential = 1e6 * self.scalp.potential(dipole)
        unreferenced = 1e6 * (self.field.raw.at(dipole.position[None])[:, 0] @ dipole.moment).real
        mesh = coloured(smooth_mesh(self.scalp.surface), POTENTIAL, potential)
        *within, _ = backdrop.shells
        if backdrop.translucent:
            skin = Part("potential", "potential", mesh, opacity=0.62, side="near")
            inside = [part for mark in marks for part in mark.parts(_ARROW * backdrop.size)]
            parts = [*inside, *within, *backdrop.trimmed(skin)]
        else:
            parts = backdrop.trimmed(Part("potential", "potential", mesh))
        return backdrop.scene(
            title,
            parts,
            dict(zip(self.field.names, unreferenced, strict=True)),
            scale=Scale.about_zero("Scalp and electrodes, from the scalp's mean (µV)", potential),
            notes=tuple(line.strip() for note in notes for line in note.split("\n")),
            inset=_inset(marks, backdrop.camera) if backdrop.translucent else None,
        )


@dataclass(frozen=True, eq=False)
class _Mark:
    name: str
    region: str
    dipole: Dipole
    ellipsoid: Ellipsoid
    colour: str

    def parts(self, length: float) -> list[Part]:
        arrow = sources.arrow(self.name, self.dipole, length, self.colour)
        return [arrow, *sources.shell(self.region, self.ellipsoid, self.colour)]


def _inset(marks: list[_Mark], whole: Camera) -> Scene | None:
    """The ellipsoids enlarged, as the whole is seen; None if they show well enough in it."""
    ellipsoids = [mark.ellipsoid for mark in marks]
    focus = np.mean([each.centre for each in ellipsoids], axis=0)
    reach = max(np.linalg.norm(each.centre - focus) + each.semi_axes[0] for each in ellipsoids)
    if reach > whole.radius / 4:
        return None
    parts = tuple(part for mark in marks for part in mark.parts(0.9 * reach))
    title = "The 90% ellipsoid" + "s" * (len(marks) > 1) + ", enlarged"
    return Scene(title, parts, replace(whole, focus=focus, radius=1.3 * reach))


def slice_scene(
    backdrop: Backdrop,
    title: str,
    planes: dict[str, pv.PolyData],
    values: Floats,
    quantity: str,
    notes: tuple[str, ...],
    shown_sites: bool = True,
) -> Scene:
    """Positive ``values`` at the points of all the planes in turn, on a logarithmic scale."""
    usable = values[np.isfinite(values) & (values > 0)]
    # The extremes, at the very rim, would flatten the rest.
    low, high = np.percentile(usable, [0.5, 99.5]) if len(usable) else (0.1, 1)
    scale = Scale(quantity, low, max(high, 1.01 * low), SEQUENTIAL, log=True)
    ends = np.cumsum([plane.n_points for plane in planes.values()])
    parts = [
        Part(name, name, coloured(plane, quantity, share))
        for (name, plane), share in zip(planes.items(), np.split(values, ends[:-1]), strict=True)
    ]
    shells = [part if backdrop.cut or part.side == "far" else replace(part, opacity=0.07) for part in backdrop.shells]
    hidden = [] if shown_sites else ["electrodes", "names"]
    return backdrop.scene(title, parts + shells, scale=scale, notes=notes, hidden=hidden)
