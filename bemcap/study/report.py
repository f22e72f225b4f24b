"""A study on one page, to send to a colleague."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath

from bemcap.errors import BemcapWarning
from bemcap.io.outputs import check_output
from bemcap.progress import task
from bemcap.study import report_sections as sections
from bemcap.study.model import Study
from bemcap.study.report_sweep import new_sweep, saved_sweep
from bemcap.study.resolved import resolved_text
from bemcap.study.setup import Setup
from bemcap.view.report import write_report


def report(
    study: Study | Setup | None,
    out: str | Path,
    *,
    title: str = "A bemcap study",
    seed: int = 0,
    sweep: str | Path | None = None,
) -> None:
    """Write a study as one HTML page that needs no network.

    It has the set-up, the 3D scene, the map of the scalp, the three readings, the noise budget
    and the bound. The study's ``[sweep]`` is run, unless ``sweep`` names the table of a finished
    one. ``seed`` draws the noise of the simulated readings.
    """
    check_output(out, (".html", ".htm"), [sweep])
    setup = study if isinstance(study, Setup) else Setup(study)
    saved = None if sweep is None else saved_sweep(sweep)
    with _kept_warnings() as doubts, task("Writing the report"):
        parts = [
            sections.set_up(setup),
            sections.location(setup, seed),
            sections.topography(setup),
            sections.readings(setup),
            sections.noise(setup),
            sections.bound(setup),
        ]
        if saved or setup.study.sweep:
            parts.append(saved or new_sweep(setup.study))
    study_text, *doubts = _without_folders(setup.study, resolved_text(setup.study), *doubts)
    write_report(out, title, parts, doubts, study_text)


@contextmanager
def _kept_warnings() -> Iterator[list[str]]:
    """The block's reasons to doubt a result, which its reader needs too. They are still given."""
    doubts: list[str] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BemcapWarning)
            yield doubts
    finally:
        for each in {str(each.message): each for each in caught}.values():
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
            if each.category is BemcapWarning:
                doubts.append(str(each.message))


def _without_folders(study: Study, *texts: str) -> list[str]:
    """The study's files by name alone: where they lie is nothing to the page's reader."""
    paths = sorted(set(_paths(study.model_dump(mode="json"))), key=len, reverse=True)
    for path in paths:
        for spelling in (path, json.dumps(path, ensure_ascii=False)[1:-1]):
            texts = tuple(text.replace(spelling, PurePath(path).name) for text in texts)
    return list(texts)


def _paths(value: object) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths(item)
    elif isinstance(value, str) and PurePath(value).is_absolute():
        yield value
