"""Reasons to doubt some data, or a fit of them."""

import numpy as np
from scipy.special import chdtri

from bemcap.arrays import Bools, Numbers
from bemcap.errors import InputError, warn
from bemcap.inverse.results import WindowFit
from bemcap.inverse.whitening import IMPLAUSIBLE

#: A residual is doubted if noise leaves one as large less often than this.
_BY_CHANCE = 1e-4


def check_amplitude(volts: Numbers, takes_reference: Bools) -> None:
    common = volts[takes_reference].mean(axis=0) if takes_reference.any() else 0
    peak = np.abs(volts - takes_reference[:, None] * common).max()
    if peak <= 1e-13 * np.abs(volts).max():
        raise InputError("Every channel reads the same, so there is no signal to fit.")
    if peak > IMPLAUSIBLE:
        warn(
            f"The data reach {peak:.3g} V, far more than any EEG. If they are microvolts given as"
            " volts, state the unit or multiply them by 1e-6; if the channels have offsets, take a"
            " baseline."
        )


def warn_of_search(fits: WindowFit, margin: float, cancelling: bool) -> None:
    first = fits[0]
    if ended := sum(any(fit.on_boundary) for fit in fits):
        where = f" in {ended} of {len(fits)} samples" if len(fits) > 1 else ""
        warn(
            f"The search ended on the boundary, {1e3 * margin:g} mm inside the brain's surface"
            f"{where}. The best fit lies beyond it, and the ellipsoid does not hold there."
        )
    if cancelling:
        warn(
            "The dipoles nearly cancel one another, so their moments are ill determined and may be"
            " far too large. Try fewer."
        )
    supported = min(first.criterion, key=first.criterion.__getitem__)
    if supported < len(first.dipoles):
        warn(f"The data support {supported} of these {len(first.dipoles)} dipoles. Fit fewer.")
    if not first.dof:
        warn("There are as many unknowns as readings, so other dipoles may fit as exactly.")


def warn_of_misfit(fits: WindowFit) -> None:
    """An ellipsoid holds only if what the dipoles leave is the noise that was stated."""
    chi2, dof = np.median([fit.chi2 for fit in fits]), fits[0].dof
    if dof > 0 and chi2 > chdtri(dof, _BY_CHANCE):
        warn(
            f"The residual is {np.sqrt(chi2 / dof):.3g} times the noise, so the ellipsoid is too"
            " small. The noise is larger than stated, or the data need more dipoles or a better"
            " model."
        )
