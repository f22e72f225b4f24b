"""A study written out in full, so that it means the same wherever and whenever it is read."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import tomli_w

from bemcap import __version__
from bemcap.errors import InputError
from bemcap.study.model import Study


def resolved_text(study: Study) -> str:
    """TOML with each default that applies, quantities in SI units and absolute paths."""
    meaning = study.model_dump(mode="json", exclude_none=True)
    for key, value in _leaves(meaning):
        # A default does not apply if giving it is refused, or displaces what the study chose.
        # Left unsaid, the dipole's site falls back on the top one where a layout has no Cz.
        if key != "dipole.under" and not key.startswith(("sweep.", "electrode.sites.")):
            with suppress(InputError):
                fuller = study.with_values({key: value})
                if fuller.model_dump(mode="json", exclude_none=True) == meaning:
                    study = fuller
    tables = study.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    return (
        f"# Resolved by bemcap {__version__}. Quantities are in SI units.\n{tomli_w.dumps(tables)}"
    )


def _leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
