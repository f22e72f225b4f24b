"""The table of the tissues that are known by name."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.constants import epsilon_0

from bemcap.arguments import checked
from bemcap.arrays import positive
from bemcap.formatting import MISSING, counted, format_number, format_quantity, html_table
from bemcap.head.conductivities import TISSUES, conductivity_of, tissue_name
from bemcap.head.dispersion import polarisation


@checked
@dataclass(frozen=True)
class TissueTable:
    """Tissues' conductivities with their ranges and sources, as `tissue_table` gives them.

    Indexed by a tissue's name, it gives the static conductivity in S/m.

    Parameters
    ----------
    names
        Of the tissues.
    frequency
        In Hz, at which the dispersion is shown; None leaves that out.

    Examples
    --------
    >>> bemcap.tissue_table()["Gray_Matter"]
    0.275
    """

    names: tuple[str, ...]
    frequency: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(map(tissue_name, self.names)))
        if self.frequency is not None:
            object.__setattr__(self, "frequency", float(positive(self.frequency, "The frequency")))

    def __getitem__(self, name: str) -> float:
        return conductivity_of(name)

    def __repr__(self) -> str:
        at = f" at {format_quantity(self.frequency, 'Hz')}" if self.frequency else ""
        return f"TissueTable({counted(len(self.names), 'tissue')}{at}: {', '.join(self.names)})"

    def _repr_html_(self) -> str:
        header, rows, title = cells(self)
        return html_table(title, rows, header)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """For each tissue ``name``, ``conductivity``, ``lowest`` and ``highest`` in S/m, ``source``
        and ``range_source``. With a frequency also ``conductivity_at_frequency`` and the relative
        ``permittivity`` there, as a head with dispersion takes them.
        """
        rows = [{"name": name, **TISSUES[name]._asdict()} for name in self.names]
        if self.frequency:
            for row, added in zip(rows, polarisation(self.names, self.frequency), strict=True):
                row["conductivity_at_frequency"] = row["conductivity"] + float(added.real)
                row["permittivity"] = float(added.imag) / (2 * np.pi * self.frequency * epsilon_0)
        return rows


@checked
def tissue_table(names: Sequence[str] | str = (), frequency: float | None = None) -> TissueTable:
    """The tissues whose names stand for a conductivity, with ranges and sources.

    Parameters
    ----------
    names
        Those to list, in any usual spelling; by default all.
    frequency
        In Hz. With it the table also has the conductivity and the permittivity that
        `Head.with_dispersion` gives there. Under 1 kHz they are rough estimates.

    Returns
    -------
    TissueTable

    Examples
    --------
    >>> row = bemcap.tissue_table("skull").rows[0]
    >>> row["conductivity"], row["lowest"], row["highest"]
    (0.01, 0.0018, 0.08)
    """
    return TissueTable((names,) if isinstance(names, str) else tuple(names or TISSUES), frequency)


def cells(table: TissueTable) -> tuple[list[str], list[list[str]], str]:
    """The header, the rows and the title, ready to show."""
    header, rows = ["Tissue", "Conductivity", "Source"], []
    if table.frequency:
        header += [f"At {format_quantity(table.frequency, 'Hz')}", "Relative permittivity"]
    else:
        header += ["Range", "Source of the range"]
    for row in table.rows:
        if table.frequency:
            more = [
                format_number(row[key]) for key in ("conductivity_at_frequency", "permittivity")
            ]
        else:
            span = f"{row['lowest']:g} to {row['highest']:g}" if row["highest"] else MISSING
            more = [span, row["range_source"] or MISSING]
        rows.append([row["name"], f"{row['conductivity']:g}", row["source"], *more])
    return header, rows, "Tissue conductivities, in S/m"
