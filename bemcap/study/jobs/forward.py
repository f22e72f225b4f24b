"""The lead field of a study's sources, solved or taken from a saved model, and written out."""

from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter

import numpy as np

from bemcap.errors import InputError, warn
from bemcap.head.model import Head, source_region_of
from bemcap.io.atomic import written_together
from bemcap.io.output_paths import check_output
from bemcap.io.results.lead_fields import (
    SUFFIXES,
    require_room,
    sources_in_file,
    sources_in_memory,
    write_gain,
)
from bemcap.io.results.sampled_field import SampledField, require_normals, sample
from bemcap.study.jobs.mesh_error import source_errors
from bemcap.study.schema.study import Study, files_of
from bemcap.study.setup.cortex import built_sources
from bemcap.study.setup.setup import Setup

#: The share of the free memory that the gain may take. The solver and the writer need the rest.
_GAIN_SHARE = 0.85
#: A suggested grid is this much coarser than the finest: room for a complex gain, and for rounding.
_SAFE_GRID = 1.4


@dataclass(frozen=True)
class Outputs:
    """Where the results go: the gain at the sources, the solved model, or both."""

    gain: Path | None = None
    model: Path | None = None


def run_forward(
    study: Study, outputs: Outputs, *, saved: Path | None = None, fixed: bool = False
) -> tuple[SampledField, float]:
    """The gain at the study's sources, and the seconds from surfaces in memory to it."""
    _check(outputs, study, saved)
    setup = Setup(study)
    if saved is None:
        head, names = setup.head, tuple(setup.site_channels)
        frame = study.layout.registered(head).head_to_surfaces
    else:
        from bemcap.io.results.models import read_model

        field, frame = read_model(saved)
        head, names = field.head, field.names
        _mention_unused(study, saved)
    if _is_grid(study):  # before the time is spent on finding its points
        _require_fit(study, outputs.gain, len(names), _grid_count(study, head))
    sources = (
        built_sources(study, head, setup.shared) if saved is None else study.sources.read(head)
    )
    _require_fit(study, outputs.gain, len(names), len(sources.positions))
    if fixed:
        require_normals(sources)
    if outputs.gain:
        require_room(outputs.gain, names, len(sources.positions))

    start = perf_counter()
    if saved is None:
        field = setup.field()
    sampled = sample(field, sources, fixed=fixed)
    seconds = perf_counter() - start

    sampled = replace(sampled, head_to_surfaces=frame)
    if saved is None and study.solver.tolerance is not None:
        sampled = replace(sampled, errors=source_errors(setup, sources.positions))
    with written_together():
        if outputs.model:
            from bemcap.io.results.models import write_model

            write_model(field, outputs.model, frame)
        if outputs.gain:
            write_gain(outputs.gain, sampled)
    return sampled, seconds


def _check(outputs: Outputs, study: Study, saved: Path | None) -> None:
    inputs = [saved, *files_of(study)]
    if outputs.gain:
        check_output(outputs.gain, SUFFIXES, inputs)
    if outputs.model:
        check_output(outputs.model, (".npz",), inputs)
        if outputs.gain and outputs.gain.resolve() == outputs.model.resolve():
            raise InputError(f"{outputs.gain} cannot be both the gain and the model. Rename one.")


def _mention_unused(study: Study, saved: Path) -> None:
    tables = ("head", "layout", "electrode", "amplifier", "solver")
    if given := [f"[{table}]" for table in tables if table in study.model_fields_set]:
        warn(f"{saved} is used as it was solved, whatever the study says in {', '.join(given)}.")


def _is_grid(study: Study) -> bool:
    return study.sources.file is None and not study.sources.is_cortex


def _grid_count(study: Study, head: Head) -> float:
    """About how many points the grid has, from the region's volume."""
    radius = np.cbrt(3 * source_region_of(head).outline.volume / (4 * np.pi))
    return float(4 / 3 * np.pi * (max(radius - study.sources.margin, 0) / study.sources.grid) ** 3)


def _require_fit(study: Study, path: Path | None, channels: int, sources: float) -> None:
    """Refuse more sources than the memory or the file's format holds, and say what would do."""
    in_memory = _GAIN_SHARE * sources_in_memory(path, channels)
    most = min(in_memory, sources_in_file(path, channels) if path else np.inf)
    if sources <= most:
        return
    place = "the free memory" if most == in_memory else f"the format of {path}"
    if study.sources.is_cortex:
        raise InputError(
            f"The lead field of {sources:,} sources does not fit in {place}. Set sources.count to"
            f" {most:,.0f} or less."
        )
    if study.sources.file is not None:
        raise InputError(
            f"The lead field of {sources:,} sources does not fit in {place}. About {most:,.0f}"
            " would: save the model with --save-model, and evaluate them in parts."
        )
    grid = 1e3 * study.sources.grid
    raise InputError(
        f"The lead field of a {grid:g} mm grid does not fit in {place}. A grid of"
        f" {_SAFE_GRID * grid * np.cbrt(sources / max(most, 1)):.2g} mm would."
    )
