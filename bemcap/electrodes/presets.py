"""The electrodes of the source papers, by name."""

import math
import re

from bemcap.electrodes.electrode import Electrode
from bemcap.electrodes.interfaces import Contact, Insulator
from bemcap.electrodes.shapes import Disc, Hexagon, Rectangle, Rings
from bemcap.errors import unknown
from bemcap.impedance.models import PRESETS as CIRCUITS

TRIPOLAR_RINGS = Rings([(0, 1.4e-3), (2.5e-3, 3.2e-3), (4.4e-3, 5e-3)])
#: To a corner of the hexagon of 330 mm².
_HEXAGON_RADIUS = math.sqrt(330e-6 / (1.5 * math.sqrt(3)))


def _contact(circuit: str) -> Contact:
    return Contact(circuit=CIRCUITS[circuit].without_bath())


PRESETS = {
    "capacitive-disc": Electrode(Disc(10e-3), Insulator()),
    "capacitive-hexagon": Electrode(Hexagon(_HEXAGON_RADIUS), Insulator()),
    "tripolar": Electrode(TRIPOLAR_RINGS, _contact("tripolar-middle"), weights="tripolar"),
    "cup": Electrode(Disc(5e-3), _contact("cup")),
    "ear-canal": Electrode(Rectangle((2.8e-3, 5e-3)), _contact("ear-dry")),
    "ear-concha": Electrode(Disc(3e-3), _contact("ear-dry")),
}


def electrode_preset(name: str) -> Electrode:
    """``capacitive-disc``, ``capacitive-hexagon``, ``tripolar``, ``cup``, ``ear-canal`` or
    ``ear-concha``.
    """
    spelled = re.sub(r"[\s_]+", "-", name.strip().casefold())
    if spelled not in PRESETS:
        raise unknown("electrode preset", name, PRESETS)
    return PRESETS[spelled]
