"""The solvers against the analytic sphere, and that against a closed form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bemcap.arguments import checked
from bemcap.arrays import Floats, unit
from bemcap.electrodes.layouts.layout import Layout
from bemcap.errors import InputError, unknown
from bemcap.formatting import counted, format_length, format_number
from bemcap.forward.difference_measures import mag, nrdm
from bemcap.forward.solve import solve
from bemcap.head.geometries import Spheres
from bemcap.head.model import RADII, Head
from bemcap.study.jobs.tables import Table, as_html
from bemcap.study.schema.study import Study

#: Under the surface of the default brain, in metres; scaled to other sizes.
DEPTHS = np.array([5, 10, 20, 40]) * 1e-3
#: The Galerkin solver's greatest median NRDM at those depths, with 642 vertices a surface. None is
#: above the error of OpenMEEG in the manual's benchmarks.
_NRDM_LIMITS = np.array([0.012, 0.0080, 0.0047, 0.0023])
_SOURCES_A_DEPTH = 40
METHODS = ("analytic", "centroid", "galerkin", "smooth")


@dataclass(frozen=True)
class Check:
    """One relative error, and the most that it may be."""

    name: str
    value: float
    limit: float

    @property
    def passed(self) -> bool:
        return self.value <= self.limit


@dataclass(frozen=True, repr=False)
class Validation:
    """What `validate` finds."""

    checks: tuple[Check, ...]

    def __repr__(self) -> str:
        passed = sum(check.passed for check in self.checks)
        return f"<Validation: {passed} of {counted(len(self.checks), 'check')} passed>"

    def _repr_html_(self) -> str:
        return as_html([validation_table(self)])

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)


def validation_table(found: Validation) -> Table:
    rows = [
        (
            check.name,
            format_number(check.value, 2),
            format_number(check.limit, 2),
            "passed" if check.passed else "FAILED",
        )
        for check in found.checks
    ]
    return Table(("Check", "Value", "Limit", "Result"), rows)


@checked
def validate(study: Study | None = None, *, methods: Sequence[str] = METHODS) -> Validation:
    """Test the forward solvers of this installation against the analytic sphere.

    The series is held to the closed form of a homogeneous sphere. Each boundary-element method is
    held to the series, by its normalised relative difference measure (NRDM) at four depths and, but
    for ``centroid``, by its magnitude ratio (MAG).

    Parameters
    ----------
    study
        Gives the sphere and the sites. The limits tighten with ``head.subdivisions``, from 3 up.
    methods
        Which to test, of ``analytic``, ``centroid``, ``galerkin`` and ``smooth``, which is
        ``galerkin`` on smooth surfaces. All four take some seconds.

    Returns
    -------
    Validation
        ``passed`` tells whether all did. Each of ``checks`` has a ``name``, the ``value`` of a
        relative error, its ``limit``, and whether it ``passed``.

    Raises
    ------
    InputError
        If the head is no sphere, or too coarse for the limits to hold.

    Examples
    --------
    >>> bemcap.validate(methods=["analytic"])
    <Validation: 1 of 1 check passed>
    """
    if isinstance(methods, str) or not methods:
        raise InputError(f"Give a list of methods, from {', '.join(METHODS)}.")
    if strangers := [method for method in methods if method not in METHODS]:
        raise unknown("method", strangers[0], METHODS)
    study = study or Study()
    head = None if study.head.segmentation else study.head.build()
    spheres = head.geometry if head else None
    if not (head and isinstance(spheres, Spheres)) or study.head.holes or study.head.compartments:
        raise InputError(
            "Only a plain sphere has an analytic solution to validate against. To learn the error"
            " on this head, set solver.tolerance for `bemcap forward`."
        )
    if spheres.subdivisions < 3:
        raise InputError(
            "The limits hold from 642 vertices up. Set head.subdivisions to 3 or more."
        )
    layout = study.layout.build(head)
    directions = unit(np.random.default_rng(0).normal(size=(_SOURCES_A_DEPTH, 3)))
    directions[:, 2] = abs(directions[:, 2])
    radii = spheres.radii[0] * (1 - DEPTHS / RADII[0])
    sources = spheres.centre + (radii[:, None, None] * directions).reshape(-1, 3)
    case = head, spheres, layout, sources
    exact = [_against_closed_form(*case)] if "analytic" in methods else []
    return Validation((*exact, *_against_series(*case, study, methods)))


def _against_closed_form(head: Head, spheres: Spheres, layout: Layout, sources: Floats) -> Check:
    """With all shells alike, the potential at r of a dipole at r − d is known in closed form."""
    ones = np.ones(len(spheres.radii))
    alike = replace(head, conductivity=ones, permittivity=None, dispersion=None)
    series = solve(alike, layout, reading="point", reference="scalp").gain(sources)
    sites = layout.positions[:, None]
    normals, d = unit(sites - spheres.centre), sites - sources
    length = np.linalg.norm(d, axis=2, keepdims=True)
    along = (normals * d).sum(axis=2, keepdims=True)
    image = (normals + d / length) / (spheres.radii[-1] * (length + along))
    exact = (2 * d / length**3 + image) / (4 * np.pi)
    error = float(abs(series - exact).max() / abs(exact).max())
    return Check("analytic: error against a closed form", error, 1e-6)


def _against_series(
    head: Head,
    spheres: Spheres,
    layout: Layout,
    sources: Floats,
    study: Study,
    methods: Sequence[str],
) -> Iterator[Check]:
    def gain(of: Head, method: str) -> Floats:
        frequency, tolerance = study.solver.frequency, study.solver.tolerance
        return solve(
            of, layout, reading="point", method=method, frequency=frequency, tolerance=tolerance
        ).gain(sources)

    truth = gain(head, "analytic")

    def checks(name: str, values: Floats, shape: Floats, size: float | None) -> Iterator[Check]:
        medians = np.median(nrdm(values, truth).reshape(len(DEPTHS), -1), axis=1)
        for depth, value, limit in zip(
            DEPTHS * spheres.radii[0] / RADII[0], medians, shape, strict=True
        ):
            yield Check(
                f"{name}: median NRDM at {format_length(depth)}", float(value), float(limit)
            )
        if size is not None:
            error = float(np.median(abs(mag(values, truth) - 1)))
            yield Check(f"{name}: median MAG error", error, size)

    edge = 2.0 ** (3 - spheres.subdivisions)
    if "centroid" in methods:
        limits = np.full(len(DEPTHS), 0.06 * edge)
        yield from checks("centroid", gain(head, "centroid"), limits, None)
    if "galerkin" in methods:
        limits = _NRDM_LIMITS * edge**2
        yield from checks("galerkin", gain(head, "galerkin"), limits, 0.015 * edge**2)
    if "smooth" in methods:
        # A smooth head is solved on four times the faces, so it always starts from 642 vertices.
        coarse = replace(head, geometry=replace(spheres, subdivisions=3))
        smooth = gain(coarse.tessellated(smooth=True), "galerkin")
        yield from checks("smooth", smooth, _NRDM_LIMITS / 4, 0.001)
