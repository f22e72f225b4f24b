"""Named sites, and their places on a head."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from bemcap.arguments import checked
from bemcap.arrays import Floats, as_points, unit
from bemcap.electrodes.layouts.plausibility import check_placement
from bemcap.electrodes.layouts.scalp_projection import on_scalp, slid
from bemcap.electrodes.layouts.site_names import find_site, is_older_name, site_key, tidy_name
from bemcap.electrodes.layouts.site_roles import may_be_left_out
from bemcap.electrodes.layouts.templates import Template, standard_sites
from bemcap.electrodes.layouts.transforms import as_fiducials
from bemcap.electrodes.layouts.wearables import named_template, template_on
from bemcap.errors import InputError, notice, warn
from bemcap.formatting import counted, format_length, format_vector, html_table
from bemcap.geometry.surface import tangent_frames
from bemcap.head.model import Head
from bemcap.recent import kept_with

#: Several times the densest caps. The coupling and the reference grow with its square.
MAX_SITES = 5000
#: Two entries closer than this share of their distance from the origin are one site: 5 mm.
_SAME_PLACE = 0.05
#: The rows of a notebook's table.
_SHOWN = 20
#: A shift past a third of the head's radius is a mistaken unit, and so is a turn past this.
_MOST_SHIFT, _MOST_TILT = 0.03, np.radians(45)


@checked
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Layout:
    """A montage: the names of the electrode sites, and their positions.

    Names match in any letter case. Two names for one site, such as T3 and T7, become one electrode.
    `Layout.standard` and `read_layout` make the usual ones.

    Parameters
    ----------
    names
        One for each site.
    positions
        (sites, 3) in m, in the frame of the head's surfaces.
    source
        What messages call the layout.
    template
        The cap that the sites belong to, as long as they have not been fitted to a head.

    Attributes
    ----------
    axes
        Right, forward and up as columns, where a coregistration has shown how the head lies.
    auxiliary
        Sites that a file marks as ground, reference or not EEG. They give no channel unless picked.

    Examples
    --------
    >>> bemcap.Layout(["Cz", "T8"], [[0, 0, 0.1], [0.1, 0, 0]])
    Layout(2 sites: Cz, T8)
    >>> bemcap.Layout.standard("biosemi64").drop(["Fp1"])
    Layout(63 sites: AF7, AF3, F1, F3, …)
    """

    names: tuple[str, ...]
    positions: Floats
    source: str
    template: Template | None
    axes: Floats | None = None
    auxiliary: "Layout | None" = None

    def __init__(
        self,
        names: Iterable[str],
        positions: ArrayLike,
        *,
        source: str = "The layout",
        template: Template | None = None,
    ) -> None:
        labels = [tidy_name(name) for name in _several(names)]
        require_site_count(len(labels), source)
        points = as_points(positions, "The list of sites")
        if len(labels) != len(points) or not all(labels):
            raise InputError(
                f"{source} has {len(points)} positions and {sum(map(bool, labels))} names."
                " Give each site one of each."
            )
        rows = _distinct(labels, points, source)
        object.__setattr__(self, "names", tuple(labels[row] for row in rows))
        object.__setattr__(self, "positions", as_points(points[rows], "The list of sites"))
        object.__setattr__(self, "source", source)
        object.__setattr__(self, "template", template)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        first = ", ".join(self.names[:4]) + ", …" * (len(self) > 4)
        return f"Layout({counted(len(self), 'site')}{': ' * bool(first)}{first})"

    def _repr_html_(self) -> str:
        rows = [*zip(self.names[:_SHOWN], map(format_vector, self.positions), strict=False)]
        if len(self) > _SHOWN:
            rows.append((f"and {len(self) - _SHOWN:,} more", ""))
        return html_table(f"{self.source}: {counted(len(self), 'site')}", rows, ("Site", "x, y, z"))

    @classmethod
    def standard(cls, name: str) -> "Layout":
        """One of MNE's montages or a wearable, to be fitted to whichever head it meets.

        Parameters
        ----------
        name
            Such as ``biosemi64``, ``fsaverage_1020`` or ``GSN-HydroCel-128``; or ``forehead-band``,
            ``muse``, ``ceegrid``, ``ear-concha``, ``ear-canal`` or ``earpiece``, the last four also
            with ``-left`` or ``-right``. Wearables are joined to each other and to a cap by ``+``.

        Returns
        -------
        Layout
        """
        cap = named_template(name)
        whole = cls(cap.names, cap.positions, source=cap.label, template=cap)
        # The older montages list some places twice, under names that only they use.
        firsts = np.unique(whole.positions, axis=0, return_index=True)[1]
        return whole._rows(sorted({*firsts.tolist(), *standard_sites(whole.names)[0]}))

    def on(self, head: Head, fiducials: ArrayLike | None = None) -> "Layout":
        """The same sites on a head's scalp. Placing them again changes nothing.

        A montage is fitted to the head. Sites that are bunched, mirrored or turned, to judge by
        their names, bring a warning.

        Parameters
        ----------
        head
            Whose scalp they go to.
        fiducials
            The head's nasion and left and right preauricular points, (3, 3) in m, for a montage.

        Returns
        -------
        Layout

        Raises
        ------
        InputError
            If the sites are too far from the scalp to be in its frame and unit.
        """
        if not self.names:
            return self
        if self.template is None:
            # A sweep of conductivities asks again at each point. The key's owner is kept with it.
            return kept_with(head.geometry)(id(self), lambda: (self, self._placed(head, None)))[1]
        return self._placed(head, fiducials)

    def _placed(self, head: Head, fiducials: ArrayLike | None) -> "Layout":
        if self.template is None:
            feet = on_scalp(self.names, self.positions, head, self.source, self.axes is not None)
            placed = self.at(feet)
        else:
            placed = self.fitted(head, None if fiducials is None else as_fiducials(fiducials))
        check_placement(placed.names, placed.positions, head, self.source, placed.axes)
        return placed

    def fitted(self, head: Head, fiducials: Floats | None, axes: Floats | None = None) -> "Layout":
        """As `on` for a montage, without the check that the result is plausible.

        Parameters
        ----------
        head
            Whose scalp the sites go to.
        fiducials
            As in `on`, or None.
        axes
            (3, 3): the rotation from fsaverage's frame to the head's, where there are no fiducials.

        Returns
        -------
        Layout
        """
        assert self.template is not None
        sites, names = template_on(self.template, head, fiducials, axes), self.template.names

        def placed(part: Layout) -> Layout:
            return part.at(head.project(sites[[names.index(name) for name in part.names]])[0])

        return placed(self)._with(auxiliary=self.auxiliary and placed(self.auxiliary))

    def at(self, positions: Floats, axes: Floats | None = None) -> "Layout":
        """The same names at other positions.

        Parameters
        ----------
        positions
            (sites, 3) in m.
        axes
            New `axes`; by default they stay.

        Returns
        -------
        Layout
        """
        moved = Layout(self.names, positions, source=self.source)
        return moved._with(axes=self.axes if axes is None else axes, auxiliary=self.auxiliary)

    def shifted(self, head: Head, distance: float, seed: int | np.random.Generator = 0) -> "Layout":
        """The sites on the scalp, each moved along it in a random direction of its own.

        This is the error of placing or digitising electrodes one by one. `auxiliary` sites stay
        where they are, unless `including` has made them channels.

        Parameters
        ----------
        head
            Whose scalp the sites are placed `on`.
        distance
            How far each site moves, in m, up to 30 mm.
        seed
            The same seed gives the same directions. A generator gives new ones at each call.

        Returns
        -------
        Layout

        Examples
        --------
        >>> head = bemcap.Head.sphere()
        >>> cap = bemcap.Layout.standard("biosemi16").on(head)
        >>> moves = cap.shifted(head, 5e-3).positions - cap.positions
        >>> (1e3 * np.linalg.norm(moves, axis=1)[:3]).round(1)
        array([5., 5., 5.])
        """
        require_misplacement(shift=distance)
        if isinstance(seed, int | np.integer) and seed < 0:
            raise InputError(f"The seed must be a whole number, zero or more, not {seed!r}.")
        placed = self.on(head)
        sites, normals = head.project(placed.positions)
        directions = unit(np.random.default_rng(seed).standard_normal((len(sites), 1, 2)))
        steps = distance * (directions @ tangent_frames(normals))[:, 0]
        return placed.at(slid(head, sites, normals, steps))

    def tilted(self, head: Head, angle: float) -> "Layout":
        """The sites on the scalp, with the whole cap turned about the x axis.

        This is the error of a cap that has slipped. The axis passes through the middle of the
        brain. `auxiliary` sites stay where they are, unless `including` has made them channels.

        Parameters
        ----------
        head
            Whose scalp the sites are placed `on`.
        angle
            In radians, up to 45° either way. With x to the right, a positive one is backward.

        Returns
        -------
        Layout

        Examples
        --------
        >>> cap = bemcap.Layout.standard("biosemi16").tilted(bemcap.Head.sphere(), np.radians(10))
        >>> (1e3 * cap.pick(["Cz"]).positions[0, 1:]).round(1)
        array([-17.4,  98.5])
        """
        require_misplacement(tilt=angle)
        placed, centre = self.on(head), head.surfaces[0].vertices.mean(axis=0)
        turned = centre + Rotation.from_rotvec([angle, 0, 0]).apply(placed.positions - centre)
        return placed.at(head.project(turned)[0])

    def pick(self, names: Iterable[str]) -> "Layout":
        """These sites alone, in this order.

        Parameters
        ----------
        names
            The ground and the reference may be among them.

        Returns
        -------
        Layout
        """
        whole = self.including(names := list(_several(names)))
        return whole._rows(list(dict.fromkeys(find_site(name, whole.names) for name in names)))

    def drop(self, names: Iterable[str]) -> "Layout":
        """All the sites but these.

        Parameters
        ----------
        names
            A fiducial or a ground that is gone already may be among them.

        Returns
        -------
        Layout
        """
        whole = self.including(names := list(_several(names)))
        present = [n for n in names if site_key(n) in _keys(whole.names) or not may_be_left_out(n)]
        gone = {find_site(name, whole.names) for name in present}
        return whole._rows([row for row in range(len(whole)) if row not in gone])

    def including(self, names: Iterable[object]) -> "Layout":
        """With some `auxiliary` sites as channels, after the others.

        Parameters
        ----------
        names
            Any that names no auxiliary site is ignored.

        Returns
        -------
        Layout
        """
        if (spare := self.auxiliary) is None:
            return self
        wanted = _keys(_several(names)) - _keys(self.names)
        rows = [row for row, name in enumerate(spare.names) if site_key(name) in wanted]
        joined = Layout(
            [*self.names, *(spare.names[row] for row in rows)],
            np.vstack([self.positions, spare.positions[rows]]),
            source=self.source,
            template=self.template,
        )
        return joined._with(axes=self.axes, auxiliary=spare)

    def marking(self, names: Iterable[str]) -> "Layout":
        """The same sites, with some marked as `auxiliary` for `channels` to leave out.

        Parameters
        ----------
        names
            Of the ground and the reference.

        Returns
        -------
        Layout
        """
        marked = _keys(names)
        rows = [row for row, name in enumerate(self.names) if site_key(name) in marked]
        return self._with(auxiliary=self._rows(rows)) if 0 < len(rows) < len(self) else self

    def channels(self, wanted: Iterable[object] = ()) -> "Layout":
        """Without the sites that are marked as the ground or the reference.

        Parameters
        ----------
        wanted
            Names of those to keep all the same.

        Returns
        -------
        Layout
        """
        spare = _keys(self.auxiliary.names if self.auxiliary else ()) - _keys(wanted)
        if not (gone := [name for name in self.names if site_key(name) in spare]):
            return self
        notice(
            f"{self.source}: {', '.join(gone)} left out of the channels and their average (ground,"
            " reference, or not EEG). To use one, name it in layout.reference, layout.ground or"
            " layout.pick."
        )
        return self.drop(gone)

    def _rows(self, rows: list[int]) -> "Layout":
        names = [self.names[row] for row in rows]
        part = Layout(names, self.positions[rows], source=self.source, template=self.template)
        return part._with(axes=self.axes, auxiliary=self.auxiliary)

    def _with(self, **fields: object) -> "Layout":
        other = copy(self)
        vars(other).update(fields)
        return other


def no_cap() -> Layout:
    """The one layout that has no sites, which goes with implanted contacts alone."""
    empty = object.__new__(Layout)
    return empty._with(names=(), positions=np.empty((0, 3)), source="The layout", template=None)


def require_site_count(count: int, source: str) -> None:
    if not count:
        raise InputError(f"{source} has no electrode sites left. At least one is needed.")
    if count > MAX_SITES:
        raise InputError(
            f"{source} has {count:,} sites, past the limit of {MAX_SITES:,}. Check that it holds"
            " electrodes, and not a mesh or a head shape."
        )


def require_misplacement(shift: float = 0.0, tilt: float = 0.0) -> None:
    if not (0 <= shift <= _MOST_SHIFT and abs(tilt) <= _MOST_TILT):
        raise InputError(
            f"A shift must be from 0 to {format_length(_MOST_SHIFT)}, and a tilt within"
            f" {np.degrees(_MOST_TILT):g} deg. Bare numbers are in metres and radians."
        )


def _several(names: Iterable[Any]) -> Iterable[Any]:
    return [names] if isinstance(names, str) else names


def _keys(names: Iterable[object]) -> set[str]:
    return {site_key(name) for name in names if isinstance(name, str)}


def _distinct(names: Sequence[str], points: Floats, source: str) -> list[int]:
    """The rows that remain when each site is kept once, under its newer name."""
    groups: dict[str, list[int]] = {}
    for row in sorted(range(len(names)), key=lambda row: is_older_name(names[row])):
        group = groups.setdefault(site_key(names[row]), [])
        if not group:
            group.append(row)
            continue
        gaps = np.linalg.norm(points[group] - points[row], axis=1)
        if gaps.min() <= _SAME_PLACE * np.linalg.norm(points[row]):
            notice(f"{source}: {names[row]} and {names[group[gaps.argmin()]]} are one electrode.")
            continue
        if any(names[row].casefold() == names[other].casefold() for other in group):
            raise InputError(
                f"{source} has the name {names[row]!r} twice, at different positions. Rename or"
                " delete one of them."
            )
        warn(
            f"{source}: {names[row]} and {names[group[0]]} usually name one site, but their"
            " positions differ, so both are kept."
        )
        group.append(row)
    return sorted(row for group in groups.values() for row in group)
