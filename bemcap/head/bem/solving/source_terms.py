"""A dipole's potential against each function: the transpose of a charge's gain."""

import numpy as np

from bemcap.arrays import Floats
from bemcap.head.bem.basis import Basis
from bemcap.head.bem.shallow_sources import gain_of
from bemcap.head.model import Head


def dipole_terms(head: Head, basis: Basis, position: Floats, moment: Floats) -> Floats:
    """(functions, 1): what the dipole reads of a unit charge in each, as `gain_of` has it."""
    return gain_of(head, basis, np.empty((0, len(basis)))).terms(position) @ moment[:, None]
