"""Electrodes on a head: flat footprints carried onto the scalp, and the nodes that sample them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bemcap.arrays import Floats, Ints, Numbers
from bemcap.electrodes.electrode import Electrode
from bemcap.electrodes.footprint.expansion import Expansion, expand, nodes_of
from bemcap.electrodes.interfaces import Insulator
from bemcap.electrodes.shapes import Round
from bemcap.errors import InputError, warn
from bemcap.formatting import format_length
from bemcap.forward.wrapping import carry, curvatures, folds_at, meets_itself, scalp_curvature
from bemcap.head.geometries import Spheres
from bemcap.head.model import Head
from bemcap.head.solver_protocol import ScalpWeights

#: The widest footprint, as an angle from its site: beyond it the scalp turns away.
_WIDEST = np.pi / 2
#: The share of the potential that the polynomials may leave out, on a sphere and on a mesh.
_EXACT, _MESHED = 2e-4, 2e-3
#: Rings are read by their differences, which are this much smaller than the potential.
_DIFFERENCES = 2e-3
#: Five holds all that a mesh solver reads; nineteen takes 400 nodes.
_DEGREES = (5, 19)
#: In a head of one shell sources may lie at any depth. Those this deep are resolved.
_SHALLOWEST = 5e-3
#: The same as a share of the radius, for heads smaller than an adult's.
_SHALLOWEST_SHARE = 1 / 16
#: Where sources may lie in the scalp, the share that is left out of one this deep.
_IN_SCALP, _SCALP_DEPTH = 0.03, 3e-3
#: An insulator's capacitance may be off by this share for the curvature that its group shares.
_UNLIKE = 0.1

__all__ = ["Footprints", "Group", "carry", "scalp_curvature"]


@dataclass(frozen=True, eq=False)
class Group:
    """The sites that carry one kind of electrode."""

    electrode: Electrode
    members: Ints
    expansion: Expansion
    #: Of the scalp under them, in 1/m.
    curvature: float

    def at_nodes(self, pickup: Numbers) -> Numbers:
        """Each conductor's weights on the nodes, from its weights on the polynomials."""
        points, fit = nodes_of(self.expansion, self.expansion.degree)
        flat = self.expansion.means @ fit
        # A circle on the scalp is shorter than a flat one of the same radius.
        curved = flat * np.sinc(self.curvature * np.hypot(*points.T) / np.pi)
        return pickup @ fit + curved / curved.sum(axis=1, keepdims=True) - flat


@dataclass(frozen=True, eq=False)
class Footprints:
    """An electrode at each site of a scalp. Whatever runs over all sites goes group by group."""

    head: Head
    names: tuple[str, ...]
    #: (sites, 3) on the scalp, and its outward normals there.
    sites: Floats
    normals: Floats
    electrodes: tuple[Electrode, ...]

    @cached_property
    def members(self) -> Mapping[Electrode, Ints]:
        found: dict[Electrode, list[int]] = {}
        for site, electrode in enumerate(self.electrodes):
            found.setdefault(electrode, []).append(site)
        return {electrode: np.array(sites) for electrode, sites in found.items()}

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        return tuple(self._group(*kind) for kind in self.members.items())

    @property
    def all_round(self) -> bool:
        return all(isinstance(electrode.shape, Round) for electrode in self.members)

    @cached_property
    def brain_depth(self) -> float:
        """From a typical site to the nearest source: the finest detail of the bare potential."""
        geometry = self.head.geometry
        if isinstance(geometry, Spheres):
            radius = geometry.radii[-1]
        else:
            radius = np.sqrt(geometry.surfaces[-1].areas.sum() / (4 * np.pi))
        shallowest = min(_SHALLOWEST, _SHALLOWEST_SHARE * radius)
        return float(max(np.median(-self.head.depth(self.sites)), shallowest))

    def weights(self, rows: Sequence[Floats], degrees: Sequence[int] | None = None) -> ScalpWeights:
        """Each group's ``rows`` (patterns, nodes) at each of its sites, on nodes of ``degrees``."""
        points, owner, blocks = [], [], []
        for index, (group, patterns) in enumerate(zip(self.groups, rows, strict=True)):
            degree = group.expansion.degree if degrees is None else degrees[index]
            points.append(self._nodes(group, degree).reshape(-1, 3))
            owner.append(np.repeat(group.members, patterns.shape[1]))
            blocks.append(patterns)
        return ScalpWeights(
            self.sites, np.vstack(points), np.concatenate(owner), self.diagonal(blocks)
        )

    def diagonal(self, blocks: Sequence[Numbers]) -> sparse.csr_array:
        """The block-diagonal matrix that holds each group's block once for each of its sites."""
        values, columns, lengths, start = [np.empty(0)], [np.empty(0, int)], [[0]], 0
        for members, block in zip(self.members.values(), blocks, strict=True):
            (height, width), count = block.shape, len(members)
            own = start + np.arange(count * width).reshape(count, width)
            values.append(np.tile(block.ravel(), count))
            columns.append(np.repeat(own, height, axis=0).ravel())
            lengths.append([width] * (count * height))
            start += count * width
        starts = np.cumsum(np.concatenate(lengths))
        parts = np.concatenate(values), np.concatenate(columns), starts
        return sparse.csr_array(parts, shape=(len(starts) - 1, start))

    def owners(self, counts: Sequence[int]) -> Ints:
        """The site of each row of such a matrix, from the rows in each group's block."""
        each = zip(self.members.values(), counts, strict=True)
        return np.concatenate([np.empty(0, int), *(np.repeat(sites, n) for sites, n in each)])

    @cached_property
    def _carried(self) -> dict[tuple[Group, int], Floats]:
        return {}

    def _nodes(self, group: Group, degree: int) -> Floats:
        if (group, degree) not in self._carried:
            flat, sites = nodes_of(group.expansion, degree).points, self.sites[group.members]
            self._carried[group, degree] = carry(self.head, sites, flat, group.electrode.rotation)
        return self._carried[group, degree]

    def _group(self, electrode: Electrode, members: Ints) -> Group:
        reach, placed = electrode.reach, (self.sites[members], self.normals[members])
        curvature = scalp_curvature(self.head, self.sites[members], reach)
        if reach * curvature > _WIDEST and not folds_at(self.head, *placed, reach).all():
            raise InputError(
                f"The electrode at {self.names[members[0]]} reaches {format_length(reach, 6)} from"
                f" its centre, and would wrap round the head. Keep it under"
                f" {1e3 * _WIDEST / curvature:.0f} mm; a bare number is in metres."
            )
        expansion = expand(electrode.shape, electrode.margin, self._degree(electrode))
        wrapped = meets_itself(self.head, *placed, expansion.rule[0], electrode.rotation)
        if wrapped.any():
            raise InputError(
                f"The electrode at {self.names[members[wrapped.argmax()]]} reaches"
                f" {format_length(reach, 6)} from its centre, and would wrap right round the skin"
                " there and meet itself. Make it smaller: the preset 'ear-canal-wet' fits an ear"
                " canal."
            )
        self._doubt_curvature(electrode, members, curvature)
        return Group(electrode, members, expansion, curvature)

    def _doubt_curvature(self, electrode: Electrode, members: Ints, shared: float) -> None:
        """The capacitance of a layer of thickness d grows by κd."""
        if not isinstance(electrode.interface, Insulator):
            return
        sites, normals = self.sites[members], self.normals[members]
        if not folds_at(self.head, sites, normals, electrode.reach).any():
            return
        own = curvatures(self.head, sites, normals, electrode.reach)
        errors = abs(own - shared) * sum(layer.thickness for layer in electrode.interface.layers)
        if errors.max() > _UNLIKE:
            warn(
                f"Sites with the same electrode share one curvature of the skin, which leaves the"
                f" capacitance at {self.names[members[errors.argmax()]]} about {errors.max():.0%}"
                " off. If the amplifier loads it, give that site an electrode of a slightly"
                " different size."
            )

    def _degree(self, electrode: Electrode) -> int:
        """Coefficients fall by the radius of Bernstein's ellipse through the nearest source."""
        goal = _MESHED
        if isinstance(self.head.geometry, Spheres):
            goal = _EXACT * (_DIFFERENCES if len(electrode.shape.areas) > 1 else 1)
        left_out = -np.log(goal) / np.arcsinh(self.brain_depth / electrode.reach)
        if self.head.source_region == "head":
            in_scalp = -np.log(_IN_SCALP) / np.arcsinh(_SCALP_DEPTH / electrode.reach)
            left_out = max(left_out, in_scalp)
        return int(np.clip(2 * np.ceil(left_out / 2) - 1, *_DEGREES))
