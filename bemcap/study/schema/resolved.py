"""A study written out in full, so that it means the same wherever and whenever it is read."""

import math
from contextlib import suppress
from itertools import product
from typing import Any

import tomli_w

from bemcap import __version__
from bemcap.electrodes.shapes import Disc, Hexagon
from bemcap.errors import InputError
from bemcap.head.model import CONDUCTIVITY
from bemcap.head.tissue_values import by_name
from bemcap.study.repeated_warnings import unheard
from bemcap.study.schema.overrides import leaves, split_key
from bemcap.study.schema.sections.electrode import InsulatorSection
from bemcap.study.schema.study import Study

#: A default is tried at every swept name or table, and at this many of a key's swept numbers.
_NUMBERS = 16
#: A table's swept keys are also tried together, if they make no more points than this.
_POINTS = 256


def resolved_text(study: Study) -> str:
    """TOML with each default that applies, quantities in SI units and absolute paths."""
    with unheard():
        study = _with_defaults(study)
        if study.head.segmentation:
            study = _with_labels(study)
        elif _has_usual_tissues(study):
            study = study.with_values({"head.conductivity": list(CONDUCTIVITY)})
        elif study.head.conductivity and not _sweeps_tissues(study):
            with suppress(InputError):  # the run itself says what is wrong
                study = study.with_values({"head.conductivity": study.head.conductivities()})
    tables = study.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    heading = f"# Resolved by bemcap {__version__}. Quantities are in SI units.\n"
    return heading + tomli_w.dumps(tables)


def _with_defaults(study: Study) -> Study:
    """A default does not apply if giving it is refused, or changes the study at a swept value."""
    bare, axes = study.with_values({"sweep": None}), study.axes()
    for table, defaults in _defaults(study).items():
        points = _points({key: each for key, each in axes.items() if split_key(key)[0] == table})
        if points is None:
            continue
        meant = [_meaning(bare, point) for point in points]
        for key, value in leaves({table: defaults}):
            with suppress(InputError):
                fuller = bare.with_values({key: value})
                if all(_meaning(fuller, at) == was for at, was in zip(points, meant, strict=True)):
                    bare = fuller
    return bare.model_copy(update={"sweep": study.sweep}) if study.sweep else bare


def _defaults(study: Study) -> dict[str, Any]:
    tables = study.model_dump(mode="json", exclude_none=True, exclude={"sweep"})
    del tables["electrode"]["sites"]
    tables["electrode"].setdefault("insulator", InsulatorSection().model_dump(exclude_none=True))
    # Left unsaid, the dipole's site falls back on the top one where a layout has no Cz.
    del tables["dipole"]["under"]
    # Left unsaid, it lets an ideal amplifier be warned of.
    tables.get("mains", {}).pop("to_leads", None)
    swept = {key: each for key, each in study.axes().items() if split_key(key)[0] == "electrode"}
    if not all(_is_round(study, point) for point in _points(swept) or ()):
        del tables["electrode"]["radius"]
    return tables


def _points(axes: dict[str, list[Any]]) -> list[dict[str, Any]] | None:
    """No change, each swept value alone, and the keys together; None if those are too many."""
    alone = [{key: value} for key, each in axes.items() for value in _thinned(each, _NUMBERS)]
    few = [_thinned(each, 2) for each in axes.values()] if len(axes) > 1 else [[]]
    if math.prod(map(len, few)) > _POINTS:
        return None
    return [{}, *alone, *(dict(zip(axes, values, strict=True)) for values in product(*few))]


def _thinned(values: list[Any], count: int) -> list[Any]:
    """A name may bring defaults of its own, so none is skipped. Numbers keep both their ends."""
    if len(values) <= count or not all(isinstance(value, int | float) for value in values):
        return values
    return [values[index * (len(values) - 1) // (count - 1)] for index in range(count)]


def _meaning(study: Study, point: dict[str, Any]) -> tuple[Any, ...]:
    """An electrode depends on which keys are given, so it is compared as it is built."""
    tables = electrodes = None
    with suppress(InputError):
        study = study.with_values(point) if point else study
        tables = study.model_dump(mode="json", exclude={"electrode"})
        electrodes = study.electrode.common(), study.electrode.build(list(study.electrode.sites))
    return tables, electrodes


def _is_round(study: Study, point: dict[str, Any]) -> bool:
    with suppress(InputError):
        shape = study.with_values(point | {"sweep": None}).electrode.common().shape
        return isinstance(shape, Disc | Hexagon)
    return False


def _with_labels(study: Study) -> Study:
    """A segmentation's tissues, their conductivities and the resolution, unless they are swept."""
    from bemcap.head.segmented.meshing import RESOLUTION

    head, swept = study.head, {".".join(split_key(key)[:2]) for key in study.sweep}
    if swept & {"head", "head.surfaces", "head.segmentation", "head.labels"}:
        return study
    values: dict[str, Any] = {"head.resolution": head.resolution or RESOLUTION}
    with suppress(InputError):  # the run itself says what is wrong
        values["head.labels"] = head.image_labels()
        values["head.conductivity"] = head.conductivities() or by_name(head.tissues(), {})
    return study.with_values(values)


def _sweeps_tissues(study: Study) -> bool:
    shapes = {"head", "head.surfaces", "head.segmentation", "head.radii", "head.csf"}
    return bool(shapes & study.sweep.keys())


def _has_usual_tissues(study: Study) -> bool:
    head = study.head
    is_built_in = head.surfaces is None and not head.csf and not _sweeps_tissues(study)
    return is_built_in and head.conductivity is None and len(head.radii) == len(CONDUCTIVITY)
