"""How tissues polarise: the Cole-Cole terms of Gabriel, Lau and Gabriel (1996).

Their model is σ + jωε₀(ε∞ + Σ Δε / (1 + (jωτ)^(1 − α))). Its static σ is far from what EEG finds:
0.02 S/m for grey matter, and 0.0004 for skin. So a head keeps its own conductivity in that place,
and takes only the rest. The sum is still causal, and at 0 Hz it is the resistive head.
"""

from collections.abc import Sequence

import numpy as np
from scipy.constants import epsilon_0

from bemcap.arrays import Floats, Numbers
from bemcap.errors import InputError
from bemcap.head.conductivities import known_tissue, tissue_name

#: For each tissue ε∞, and then Δε, τ in s and α of each term.
_COLE_COLE: dict[str, tuple[float, *tuple[tuple[float, float, float], ...]]] = {
    "grey matter": (4, (45, 7.958e-12, 0.1), (400, 15.915e-9, 0.15), (2e5, 106.1e-6, 0.22),
                    (4.5e7, 5.305e-3, 0)),
    "white matter": (4, (32, 7.958e-12, 0.1), (100, 7.958e-9, 0.1), (4e4, 53.05e-6, 0.3),
                     (3.5e7, 7.958e-3, 0.02)),
    "CSF": (4, (65, 7.958e-12, 0.1), (40, 1.592e-9, 0)),
    "dura": (4, (40, 7.958e-12, 0.15), (200, 7.958e-9, 0.1), (1e4, 159.2e-6, 0.2),
             (1e6, 15.915e-3, 0)),
    "compact bone": (2.5, (10, 13.26e-12, 0.2), (180, 79.58e-9, 0.2), (5e3, 159.2e-6, 0.2),
                     (1e5, 15.915e-3, 0)),
    "spongy bone": (2.5, (18, 13.26e-12, 0.22), (300, 79.58e-9, 0.25), (2e4, 159.2e-6, 0.2),
                    (2e7, 15.915e-3, 0)),
    "wet skin": (4, (39, 7.958e-12, 0.1), (280, 79.58e-9, 0), (3e4, 1.592e-6, 0.16),
                 (3e4, 1.592e-3, 0.2)),
    "muscle": (4, (50, 7.234e-12, 0.1), (7e3, 353.7e-9, 0.1), (1.2e6, 318.3e-6, 0.1),
               (2.5e7, 2.274e-3, 0)),
    "fat": (2.5, (3, 7.958e-12, 0.2), (15, 15.915e-9, 0.1), (3.3e4, 159.2e-6, 0.05),
            (1e7, 7.958e-3, 0.01)),
    "vitreous humour": (4, (65, 7.234e-12, 0), (30, 159.2e-9, 0.1)),
    "blood": (4, (56, 8.377e-12, 0.1), (5200, 132.6e-9, 0.1)),
    "cartilage": (4, (38, 13.26e-12, 0.15), (2500, 144.7e-9, 0.15), (1e5, 318.3e-6, 0.1),
                  (4e7, 15.915e-3, 0)),
    "air": (1,),
}  # fmt: skip
#: Gabriel has none of these mixtures. Which of the parts stands for each is an assumption.
_STAND_INS = {
    "brain": "grey matter",
    "skull": "compact bone",
    "scalp": "wet skin",
    "eye": "vitreous humour",
}


def polarisation(tissues: Sequence[str], frequency: float) -> Numbers:
    """What each tissue adds to its static conductivity at a frequency in Hz, in S/m."""
    s = 2j * np.pi * frequency
    return np.array(
        [
            s
            * epsilon_0
            * (fast + sum(step / (1 + (s * tau) ** (1 - a)) for step, tau, a in terms))
            for fast, *terms in (_COLE_COLE[_STAND_INS.get(name, name)] for name in tissues)
        ]
    )


def displacement(
    permittivity: Floats | None, tissues: Sequence[str] | None, frequency: float
) -> Numbers:
    """jωε in S/m: from constant permittivities if there are any, or else from the tissues."""
    if permittivity is None:
        return polarisation(tissues or (), frequency)
    return 2j * np.pi * frequency * epsilon_0 * permittivity


def followed(names: Sequence[str], tissues: Sequence[str] | None) -> tuple[str, ...]:
    """The known tissue that each of a head's follows: the one given, or else its namesake."""
    if tissues is not None:
        return tuple(map(tissue_name, [tissues] if isinstance(tissues, str) else tissues))
    found = [known_tissue(name.rstrip("0123456789")) for name in names]
    if strange := [name for name, known in zip(names, found, strict=True) if known is None]:
        raise InputError(
            f"No dispersion is known for {', '.join(map(repr, strange))}. List the tissue that each"
            f" of {', '.join(names)} follows; `bemcap tissues` has the names."
        )
    return tuple(filter(None, found))
