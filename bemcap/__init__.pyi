from .electrodes.layout import Layout as Layout
from .errors import BemcapWarning as BemcapWarning
from .errors import ConvergenceError as ConvergenceError
from .errors import InputError as InputError
from .forward.dipole import Dipole as Dipole
from .forward.leadfield import LeadField as LeadField
from .forward.measures import mag as mag
from .forward.measures import nrdm as nrdm
from .geometry.surface import Surface as Surface
from .head.model import Head as Head
from .head.solvers import solve_head as solve_head

__version__: str
