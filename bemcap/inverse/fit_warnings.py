"""Warnings of implausible data, and of fits whose ellipsoid does not hold."""

import numpy as np
from scipy.special import chdtri

from bemcap.arrays import Bools, Floats, Numbers
from bemcap.errors import InputError, warn
from bemcap.formatting import format_vector
from bemcap.head.model import Head
from bemcap.inverse.cramer_rao import Bound
from bemcap.inverse.fit_results import WindowFit
from bemcap.inverse.search.region import Region
from bemcap.inverse.uncertainty.estimator import NOISE

#: A residual gets a warning if noise leaves one as large less often than this.
_BY_CHANCE = 1e-4
#: The assumed range of an EEG's peak, in volts. A few microvolts written in millivolts lie above
#: it, and 100 µV that were scaled by 1e-6 twice lie at its foot.
_SMALLEST, LARGEST_EEG = 1e-10, 1e-3
#: The bend of a dipole's path that an ellipsoid can hold, in its least standard deviation.
_BEND = 0.5
CHECK = "bemcap bound --monte-carlo 300 measures how often it holds, by true re-solves."


def check_amplitude(volts: Numbers, takes_reference: Bools) -> None:
    common = volts[takes_reference].mean(axis=0) if takes_reference.any() else 0
    peak = np.abs(volts - takes_reference[:, None] * common).max()
    if peak <= 1e-13 * np.abs(volts).max():
        raise InputError("Every channel reads the same, so there is no signal to fit.")
    if peak < _SMALLEST:
        warn(
            f"The data reach only {peak:.3g} V, far less than any EEG. If volts were taken for"
            " microvolts, correct the table's header or leave out --unit."
        )
    if peak > LARGEST_EEG:
        warn(
            f"The data reach {peak:.3g} V, far more than any EEG. If they are microvolts given as"
            " volts, give --unit uV (or mV), or in the library multiply them by 1e-6. If the"
            " channels have offsets, take a baseline."
        )


def warn_of_search(fits: WindowFit, region: Region, cancelling: bool) -> None:
    """``region`` is the one that was searched."""
    first = fits[0]
    supported = min(first.criterion, key=first.criterion.__getitem__)
    # Dipoles that only fit noise can lie anywhere, and have a warning of their own.
    reasons = [] if supported < len(first.dipoles) else _ambiguity(fits)
    if ended := sum(any(fit.on_boundary) for fit in fits):
        where = f" in {ended} of {len(fits)} samples" if len(fits) > 1 else ""
        reasons.append(
            f"The search ended on the boundary, {region.boundary_words}{where}. The best fit lies"
            " beyond it, and the ellipsoid does not hold there."
        )
    if reasons:
        warn(" ".join(reversed(reasons)))
    if cancelling:
        warn(
            "The dipoles nearly cancel one another, so their moments are ill determined and may be"
            " far too large. Try fewer."
        )
    if supported < len(first.dipoles):
        warn(f"The data support {supported} of these {len(first.dipoles)} dipoles. Fit fewer.")
    if not first.dof:
        warn("There are as many unknowns as independent channels, so other dipoles may fit too.")


def _ambiguity(fits: WindowFit) -> list[str]:
    """Name the places for one sample: of those that have rivals, the one that fits best."""
    if not (ambiguous := [fit for fit in fits if fit.rivals]):
        return []
    fit = max(ambiguous, key=lambda fit: fit.gof)
    where = ""
    if len(fits) > 1 and not all(each.rivals is fit.rivals for each in fits):
        where = f" in {len(ambiguous)} of {len(fits)} samples, as at {1e3 * fit.time:z.1f} ms"
    own = _place(np.array([dipole.position for dipole in fit.dipoles]))
    others = "; ".join(_place(rival.positions) for rival in fit.rivals)
    return [
        f"Distant places fit equally well, given the noise{where}: {own}, which is reported, and"
        f" {others}. The position is ambiguous. Use more sites, spread more widely, or average"
        " more trials."
    ]


def _place(positions: Floats) -> str:
    return " with ".join(format_vector(point, decimals=0) for point in positions)


def warn_of_misfit(fits: WindowFit, with_variation: Floats | None = None) -> None:
    """An ellipsoid holds only if what the dipoles leave is the noise that was stated.

    ``with_variation`` is χ² against the noise and the model's errors together, if it has any.
    """
    chi2 = np.median([fit.chi2 for fit in fits] if with_variation is None else with_variation)
    dof, stated = fits[0].dof, "noise" if with_variation is None else "noise with the variation"
    if dof > 0 and chi2 > chdtri(dof, _BY_CHANCE):
        warn(
            f"The residual is {np.sqrt(chi2 / dof):.3g} times the {stated}, so the ellipsoid is"
            f" too small. The {stated} is larger than stated, or the data need more dipoles or a"
            " better model."
        )


def warn_if_too_thin(bound: Bound, head: Head) -> None:
    """A cause that moves a dipole by s bends its path by about s² over the brain's radius."""
    if not bound.parts:
        return
    radius = np.ptp(head.surfaces[0].vertices, axis=0).max() / 2
    for causes in map(bound.causes, range(len(bound.dipoles))):
        if not np.isfinite(whole := np.sum([*causes.values()], axis=0)).all():
            continue
        bend = np.linalg.eigvalsh(whole - causes[NOISE])[-1] / radius
        if bend**2 > _BEND**2 * np.linalg.eigvalsh(whole)[0]:
            cure = " State the other causes too, such as variation.sites." * ("sites" not in causes)
            warn(
                "The variation is too large for the linear answer: it moves the dipole along a"
                f" curve, which may leave the ellipsoid across its shortest axis.{cure} {CHECK}"
            )
            return
