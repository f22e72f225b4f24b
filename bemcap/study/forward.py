"""The lead field of a study's sources, solved or taken from a saved model, and written out."""

from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter

import numpy as np

from bemcap.arrays import available_memory
from bemcap.errors import InputError, warn
from bemcap.head.model import Head
from bemcap.io.gains import SUFFIXES, require_room, write_gain
from bemcap.io.models import read_model, write_model
from bemcap.io.outputs import check_output
from bemcap.io.sampled import SampledField, require_normals, sample
from bemcap.study.accuracy import source_errors
from bemcap.study.model import Study, files_of
from bemcap.study.setup import Setup

#: For each channel and source: three complex values, held twice while they are put together.
_GAIN_BYTES = 96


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
        head, names = setup.head, setup.layout.names
        frame = study.layout.registered(head).head_to_surfaces
    else:
        field, frame = read_model(saved)
        head, names = field.head, field.names
        _mention_unused(study, saved)
    _require_grid_memory(study, head, len(names))
    sources = study.sources.read(head)
    _require_memory(len(names), len(sources.positions))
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
    if outputs.model:
        write_model(field, outputs.model, frame)
    if saved is None and study.solver.tolerance is not None:
        sampled = replace(sampled, errors=source_errors(setup, sources.positions))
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


def _require_memory(channels: int, sources: int) -> None:
    if (most := available_memory() // (channels * _GAIN_BYTES)) < sources:
        raise InputError(
            f"The lead field of {sources:,} sources does not fit in the free memory. About"
            f" {most:,} would: save the model with --save-model, and evaluate them in parts."
        )


def _require_grid_memory(study: Study, head: Head, channels: int) -> None:
    """Refuse a grid by the brain's volume, before the time is spent on finding its points."""
    if study.sources.file is not None:
        return
    radius = np.cbrt(3 * head.surfaces[0].volume / (4 * np.pi))
    volume = 4 / 3 * np.pi * max(radius - study.sources.margin, 0) ** 3
    memory = available_memory()
    finest = np.cbrt(volume * channels * _GAIN_BYTES / memory)
    if study.sources.grid < finest:
        raise InputError(
            f"The lead field of a {1e3 * study.sources.grid:g} mm grid does not fit in the"
            f" {memory / 1e9:.1f} GB of free memory. A grid of {1.4e3 * finest:.2g} mm would."
        )
