"""The check that ends every placement: errors that leave a cap on the scalp all the same."""

import re
from collections.abc import Sequence

import numpy as np

from bemcap.arrays import Floats, unit
from bemcap.electrodes.layouts.ear_sites import earlobes, ears_of, facing
from bemcap.electrodes.layouts.head_axes import FACETED, axes_by_shape, head_centre, sphere_of
from bemcap.electrodes.layouts.site_names import site_key
from bemcap.electrodes.layouts.templates import known_fiducials, montage, named_directions
from bemcap.electrodes.layouts.transforms import best_sphere, from_head_frame, matching, moved
from bemcap.errors import InputError, warn
from bemcap.head.model import Head

#: What may have befallen a cap, as it acts on right, forward and up, and how to say it.
_MISHAPS = {
    "are a mirror image of a cap, with left and right exchanged": np.diag([-1, 1, 1]),
    "are a mirror image of a cap, with front and back exchanged": np.diag([1, -1, 1]),
    "face backwards": np.diag([-1, -1, 1]),
    "are turned by 90°, with the nose to the right": np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
    "are turned by 90°, with the nose to the left": np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]),
    "are a mirror image of a cap, with x and y exchanged": np.eye(3)[[1, 0, 2]],
    "are upside down": np.diag([-1, 1, -1]),
    "are upside down and face backwards": np.diag([1, -1, -1]),
    "are a mirror image of a cap, upside down": np.diag([1, 1, -1]),
}
#: Root-mean-square angles from where the names belong. Within the first a cap is as it should be;
#: past the second it is wrong, even if no mishap explains it.
_USUAL, _WRONG = np.radians(18), np.radians(35)
#: Added to the second where the head's axes are only judged from its shape.
_SHAPE_ERROR = np.radians(15)
#: How many times better than the cap as it is a mishap must fit the names.
_CLEARLY = 2.5
#: With no axes to go by, fewer named sites than this fit a mirror image by chance.
_ENOUGH = 6
#: Shares of the spread that the names imply, under which sites are bunched, or collapsed.
_BUNCHED, _COLLAPSED = 0.5, 0.1
#: Sites without known names are doubted if their directions spread by less: 0.5 mm on a head.
_ONE_SPOT = 0.005
#: One site this far from its place among the others is misnamed: C3 is 45° from Cz.
_STRAY = np.radians(40)
#: Caps whose sites are numbered, by the form of their names.
_NUMBERED = {
    r"[a-h]\d+": ("biosemi128", "biosemi160", "biosemi256"),
    r"e\d+": tuple(f"GSN-HydroCel-{size}" for size in ("32", "64_1.0", "128", "256")),
}
#: Anybody may number sites so. It takes this many, this close to the pattern, to know the cap.
_FEWEST_NUMBERED, _RECOGNISED = 12, 0.25
_CURE = (
    "Check the order and the signs of x, y and z (x is to the right ear, y to the nose), or give"
    " layout.trans or the fiducials."
)


def check_placement(
    names: Sequence[str], points: Floats, head: Head | None, source: str, axes: Floats | None = None
) -> None:
    """Doubt sites that are bunched, mirrored, turned or misnamed; refuse a collapsed cap.

    ``axes`` are right, forward and up, as columns, if a coregistration has given them.
    """
    if len(names) < 2:
        return
    if head is None:
        _check_alone(names, points, source)
        return
    directions = unit(points - head_centre(head))
    rows, usual = _expected(names, directions)
    if len(rows) < 2:
        if len(names) > 3 and _spread(directions) < _ONE_SPOT:
            warn(f"{source}: all {len(names)} sites fall on one spot. Check their unit and frame.")
        return
    seen = directions[rows]
    poses, slack = _poses(head, axes)
    fault = (
        _spread_fault(seen, usual, source)
        or (_pose_fault(seen, usual, poses, slack) if poses else _mirror_fault(seen, usual))
        or _naming_fault([names[row] for row in rows], seen, usual)
        or _pinna_fault([names[row] for row in rows], points[rows], head, axes)
    )
    if fault:
        warn(f"{source}: {fault}")


def angle_from_names(names: Sequence[str], points: Floats, head: Head) -> float:
    """How far the sites lie from where their names belong, in radians; zero if that is unknown."""
    directions = unit(points - head_centre(head))
    (rows, usual), (poses, _) = _expected(names, directions), _poses(head, None)
    return _angle(directions[rows] @ poses[0], usual) if rows and poses else 0.0


def _check_alone(names: Sequence[str], points: Floats, source: str) -> None:
    """With no head, the frame may be any, so only a mirror image can be told."""
    if len(names) < _ENOUGH:
        return
    rows, usual = _expected(names, unit(points - best_sphere(points)[0]))
    if fault := _mirror_fault(points[rows], usual):
        warn(f"{source}: {fault}")


def _expected(names: Sequence[str], directions: Floats) -> tuple[list[int], Floats]:
    """The sites whose names say where they belong, and the directions that they say."""
    best, least = named_directions(names), _RECOGNISED
    keys = [site_key(name) for name in names]
    for pattern, labels in _NUMBERED.items():
        rows = [row for row, key in enumerate(keys) if re.fullmatch(pattern, key)]
        if len(rows) < max(_FEWEST_NUMBERED, 2 * len(best[0])):
            continue
        for cap in map(montage, labels):
            arms = unit(cap.positions - best_sphere(cap.positions)[0])
            known = dict(zip(map(site_key, cap.names), arms, strict=True))
            shared = [row for row in rows if keys[row] in known]
            if len(shared) < 0.9 * len(rows):
                continue
            usual = np.array([known[keys[row]] for row in shared])
            misfit = min(_misfit(directions[shared], usual * [side, 1, 1]) for side in (1, -1))
            if misfit < least:
                best, least = (shared, usual), misfit
    return best


def _poses(head: Head, axes: Floats | None) -> tuple[list[Floats], float]:
    """The ways in which the head may face, and how far those may be off."""
    given = [] if axes is None else [axes]
    if sphere_of(head, FACETED):
        return [np.eye(3), *given], 0.0
    if (fiducials := known_fiducials(head)) is not None:
        return [from_head_frame(fiducials)[:3, :3]], 0.0
    # The shape comes first, as it also shows up fiducials that were given in the wrong order.
    shaped = axes_by_shape(head)
    return (given, 0.0) if shaped is None else ([shaped], _SHAPE_ERROR)


def _spread_fault(seen: Floats, usual: Floats, source: str) -> str | None:
    if _spread(usual) < 0.1:  # neighbours, or two names for one site
        return None
    share = _spread(seen) / _spread(usual)
    cure = "Check their unit, and that their frame is the head's (layout.trans, head.centre)."
    if share < _COLLAPSED:
        raise InputError(
            f"{source}: the sites collapse to {share:.0%} of the spread that their names imply."
            f" {cure}"
        )
    if share < _BUNCHED:
        return f"the sites are bunched, at {share:.0%} of the spread that their names imply. {cure}"
    return None


def _pose_fault(seen: Floats, usual: Floats, poses: list[Floats], slack: float) -> str | None:
    upright = min((seen @ pose for pose in poses), key=lambda turned: _angle(turned, usual))
    away = _angle(upright, usual)
    if away < _USUAL:
        return None
    left = {words: _angle(upright, usual @ change.T) for words, change in _MISHAPS.items()}
    # Sites in one plane fit several mishaps alike, and then the first is named.
    words = next(words for words in left if left[words] < min(left.values()) + 0.02)
    is_wrong = away > _WRONG + slack
    # Too low a centre lifts the sites round the ears just as turning them over would.
    is_clear = is_wrong or "upside" not in words
    if is_clear and left[words] < min(away / _CLEARLY + is_wrong * slack, away / 1.5):
        return f"the sites lie far from those of their names: they {words}. {_CURE}"
    if not is_wrong:
        return None
    return _mirror_fault(seen, usual) or (
        f"the sites lie {np.degrees(away):.0f}° from those of their names, so the cap is in another"
        f" coordinate frame, or its names are out of order. {_CURE}"
    )


def _mirror_fault(seen: Floats, usual: Floats) -> str | None:
    if len(seen) < _ENOUGH or not _spread(seen):
        return None
    # Sites near one plane, such as a headband's, are their own mirror image turned over.
    if _misfit(seen, usual) > max(_CLEARLY * _misfit(seen, usual * [-1, 1, 1]), 0.3):
        return f"by their names, the sites {next(iter(_MISHAPS))}. {_CURE}"
    return None


def _naming_fault(names: list[str], seen: Floats, usual: Floats) -> str | None:
    if len(names) < _ENOUGH:
        return None
    gaps = np.linalg.norm(moved(usual, matching(usual, seen, scaled=True)) - seen, axis=1)
    # An older montage has an aF3, which lies elsewhere than AF3.
    pairs = zip(names, gaps, strict=True)
    if not (strays := [name for name, gap in pairs if gap > _STRAY and not re.match("aF", name)]):
        return None
    listed = ", ".join(strays[:6]) + ", …" * (len(strays) > 6)
    return (
        f"{listed}: far from where the name belongs among the other sites. Check whether names or"
        " positions were exchanged."
    )


def _pinna_fault(names: list[str], points: Floats, head: Head, axes: Floats | None) -> str | None:
    """The nearest skin to a site behind the ear may be the pinna's."""
    ears = ears_of(head, facing(head, None, axes)).values()
    covered = sum((ear.covers(points) for ear in ears), np.zeros(len(names), bool))
    if not (strays := np.array(names)[covered & ~earlobes(names)].tolist()):
        return None
    return (
        f"{', '.join(strays)}: on the pinna, where the name belongs to the scalp. Check the"
        " position and the coregistration, or use layout.drop."
    )


def _angles(directions: Floats, others: Floats) -> Floats:
    return np.arccos(np.clip((directions * others).sum(axis=1), -1, 1))


def _angle(directions: Floats, others: Floats) -> float:
    return float(np.sqrt(np.mean(_angles(directions, others) ** 2)))


def _spread(points: Floats) -> float:
    return float(np.sqrt(points.var(axis=0).sum()))


def _misfit(points: Floats, targets: Floats) -> float:
    """What the best turn, shift and scale leave, as a share of the targets' spread."""
    if not _spread(points) or not _spread(targets):
        return 1.0
    fitted = moved(points, matching(points, targets, scaled=True))
    return _spread(fitted - targets) / _spread(targets)
