"""Warnings that a loop would give again and again."""

import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bemcap.errors import BemcapWarning, notice

#: A number that stands alone, and so is no part of a name such as C3 or sub-01.fif.
_FIGURE = re.compile(r"(?<![^\s(\[])[-−]?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?(?!\.?\w)")


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Of warnings that differ in their figures alone, give the first and count the rest."""
    wordings: dict[str, set[str]] = {}
    with warnings.catch_warnings():
        show = warnings.showwarning

        def show_if_new(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            alike = wordings.setdefault(_FIGURE.sub("#", str(message)), set())
            if not alike or category is not BemcapWarning:
                show(message, category, *place, **more)
            if category is BemcapWarning:
                alike.add(str(message))

        warnings.showwarning = show_if_new
        yield
    if others := sum(len(alike) - 1 for alike in wordings.values() if alike):
        notice(f"Left out: {others:,} more of the same warnings, with other figures.")


@contextmanager
def without_notices() -> Iterator[None]:
    """For work that the user did not ask for, or has heard of already."""
    logger = logging.getLogger("bemcap")

    def is_kept(record: logging.LogRecord) -> bool:
        return record.levelno > logging.INFO

    logger.addFilter(is_kept)
    try:
        yield
    finally:
        logger.removeFilter(is_kept)


@contextmanager
def unheard() -> Iterator[None]:
    """What is said of a study that is only tried is not true of the user's."""
    logger, thread = logging.getLogger("bemcap"), threading.get_ident()

    def is_of_another(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(is_of_another)
    try:
        with warnings.catch_warnings(action="ignore", category=BemcapWarning):
            yield
    finally:
        logger.removeFilter(is_of_another)


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """A list that gains each of bemcap's warnings in the block. They are still given."""
    noted: list[str] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BemcapWarning)
            yield noted
    finally:
        for each in {str(each.message): each for each in caught}.values():
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
            if each.category is BemcapWarning:
                noted.append(str(each.message))
