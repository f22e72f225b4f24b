"""A study on one page, to send to a colleague."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePath

from bemcap.errors import BemcapWarning
from bemcap.inverse.simulation import seeded
from bemcap.io.outputs import check_output
from bemcap.progress import task
from bemcap.study import report_sections as sections
from bemcap.study.model import Study
from bemcap.study.resolved import resolved_text
from bemcap.study.scenes import Scenes
from bemcap.study.setup import Setup
from bemcap.view.opengl import INSTALL
from bemcap.view.report import Section, write_report


def report(
    study: Study,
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
    from bemcap.study.report_sweep import new_sweep, saved_sweep

    seeded(seed)
    saved = [] if sweep is None else [saved_sweep(sweep)]
    with _kept_warnings() as doubts, task("Writing the report"):
        parts = usual_sections(Scenes(Setup(study), seed=seed))
        parts += saved or ([new_sweep(study)] if study.sweep else [])
    publish(out, title, parts, study, doubts)


def usual_sections(scenes: Scenes) -> list[Section]:
    others = sections.topography, sections.readings, sections.noise, sections.bound
    first = [sections.set_up(scenes.setup), sections.location(scenes)]
    return first + [section(scenes.setup) for section in others]


def publish(
    out: str | Path, title: str, parts: list[Section], study: Study, doubts: Sequence[str] = ()
) -> None:
    text, *shown = _without_folders(study, resolved_text(study), *doubts)
    write_report(out, title, parts, shown, text)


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
            if each.category is BemcapWarning and INSTALL not in str(each.message):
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
