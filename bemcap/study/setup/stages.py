"""The steps from a study's tables to its lead fields. Each takes no more than it depends on."""

from collections.abc import Mapping, Sequence

from bemcap.arrays import Floats
from bemcap.electrodes.electrode import Electrode
from bemcap.electrodes.front_end.amplifier import Amplifier
from bemcap.electrodes.implant import Implant
from bemcap.electrodes.layouts.layout import Layout
from bemcap.forward.footprints import scalp_curvature
from bemcap.forward.leadfield import LeadField
from bemcap.forward.montage import Reference
from bemcap.forward.scalp_loading import Coupled, couple
from bemcap.forward.solve import solve
from bemcap.head.model import Head
from bemcap.head.solver_protocol import HeadSolver
from bemcap.head.solvers import solve_head
from bemcap.inverse.data.whitening import Noise
from bemcap.io.recordings.covariance import read_covariance
from bemcap.study.schema.sections.electrode import ElectrodeSection
from bemcap.study.schema.sections.head import HeadSection
from bemcap.study.schema.sections.head_features import CompartmentSection, HoleSection
from bemcap.study.schema.sections.layout import LayoutSection
from bemcap.study.schema.sections.noise import NoiseSection
from bemcap.study.setup.cache import stage


@stage(keep=2)
def head(section: HeadSection) -> Head:
    return section.build()


@stage(keep=8)
def with_hole(whole: Head, section: HoleSection, place: Floats) -> Head:
    return section.cut(whole, place)


@stage(keep=8)
def with_compartment(whole: Head, section: CompartmentSection) -> Head:
    return section.cut(whole)


@stage(keep=1, opaque=True)
def assembled(shells: Head, method: str, tolerance: float | None) -> HeadSolver:
    return solve_head(shells, method, tolerance=tolerance)


@stage(keep=1, opaque=True)
def with_tissues(solver: HeadSolver, tissues: Head) -> HeadSolver:
    """Apart from `tuned`, so that all frequencies share the factors of a pure conductor."""
    return solver.retuned(solver.frequency, tissues)


@stage(keep=1, opaque=True)
def tuned(solver: HeadSolver, frequency: float) -> HeadSolver:
    return solver.retuned(frequency)


@stage(keep=2, opaque=True)
def refined(solver: HeadSolver, refine: bool | None) -> HeadSolver:
    return solver.refined(refine)


@stage(keep=1, opaque=True)
def for_any_source(solver: HeadSolver) -> HeadSolver:
    return solver.retuned(solver.frequency, solver.head.with_source_region("head"))


@stage()
def layout(section: LayoutSection, shells: Head) -> Layout:
    return section.build(shells)


@stage()
def implant(section: LayoutSection, tissues: Head) -> Implant | None:
    return section.implant(tissues)


@stage()
def ground(section: LayoutSection, shells: Head) -> Layout | None:
    return section.spare_ground(shells)


@stage()
def has_site(section: LayoutSection, shells: Head, name: str) -> bool:
    return section.has(shells, name)


@stage()
def site(section: LayoutSection, shells: Head, name: str) -> Floats:
    return section.site(shells, name)


@stage()
def electrodes(section: ElectrodeSection, names: Sequence[str]) -> Mapping[str, Electrode]:
    return section.build(names)


@stage(keep=64)
def curvature(shells: Head, sites: Floats, radius: float) -> float:
    return scalp_curvature(shells, sites, radius)


@stage()
def covariance(section: NoiseSection) -> Noise | None:
    return None if section.covariance is None else read_covariance(section.covariance)


@stage(keep=8, opaque=True)
def field(
    solver: HeadSolver,
    sites: Layout,
    worn: Mapping[str, Electrode],
    *,
    reading: str,
    reference: Reference,
    amplifier: Amplifier | None,
    ground: str | Layout | None,
    implanted: Implant | None,
) -> LeadField:
    return solve(
        solver,
        sites,
        worn,
        reading=reading,
        reference=reference,
        amplifier=amplifier,
        ground=ground,
        implanted=implanted,
    )


@stage(keep=1, opaque=True)
def coupled(
    solver: HeadSolver,
    sites: Layout,
    worn: Mapping[str, Electrode],
    amplifier: Amplifier | None,
    ground: str | Layout | None,
    implanted: Implant | None,
) -> Coupled:
    return couple(solver, sites, worn, amplifier=amplifier, ground=ground, implanted=implanted)
