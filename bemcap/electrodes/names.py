"""Site names, which match in any letter case and under their older spellings."""

from collections.abc import Sequence

from bemcap.errors import unknown

#: The 10-20 names that the 10-10 system replaced.
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def site_key(name: str) -> str:
    """What two names share if they are the same site."""
    folded = name.strip().casefold()
    return _RENAMED.get(folded, folded)


def find_site(name: str, names: Sequence[str]) -> int:
    """The index of ``name`` among ``names``."""
    if name in names:
        return names.index(name)
    keys = [site_key(known) for known in names]
    if site_key(name) not in keys:
        raise unknown("site", name, names)
    return keys.index(site_key(name))
