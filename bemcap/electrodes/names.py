"""Site names, which match in any letter case and under their older spellings."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from bemcap.errors import unknown

#: The names that the 10-10 system replaced.
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8", "o9": "i1", "o10": "i2"}
#: What recorders put round a name: ``EEG Fp1-REF``, ``Cz..``, ``EEG 001``.
_PADDING = re.compile(r"^eeg\s+(?=[a-z])|-ref$|\.+$|\s")

_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")


def tidy_name(name: object) -> str:
    """A name in one Unicode form and on one line, with nothing that steers a terminal."""
    text = unicodedata.normalize("NFC", _COLOUR_CODE.sub("", str(name)))
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text).strip()


@lru_cache(maxsize=2**15)
def site_key(name: str) -> str:
    """What two names share if they are the same site."""
    folded = _folded(name)
    return _RENAMED.get(folded, folded)


def is_older_name(name: str) -> bool:
    return _folded(name) in _RENAMED


def _folded(name: str) -> str:
    return _PADDING.sub("", tidy_name(name).casefold())


def find_site(name: str, names: Sequence[str]) -> int:
    """The index of ``name`` among ``names``; the closest spelling wins."""
    if name in names:
        return names.index(name)
    for key in (str.casefold, site_key):
        keys = [key(known) for known in names]
        if key(name) in keys:
            return keys.index(key(name))
    raise unknown("site", name, names)
