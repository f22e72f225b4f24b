"""Where compiled kernels are kept, and when they are out of date.

Numba's own cache fails on import where it can write nowhere. It watches only a kernel's own file,
though the machine code holds the functions and constants that it takes from others. And it numbers
a kernel's versions as they come, so two processes that compile at once, perhaps for different
processors, can each be given the other's. Here a file's name is a digest of all that went into it.
"""

import hashlib
import inspect
import os
import pickle
import secrets
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

from bemcap import kernels
from bemcap.errors import notice

_SOURCES = Path(kernels.__file__).parent
#: Those of Numba's that change the machine code.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE")


def cache_for(function: Callable[..., Any]) -> NullCache:
    """What a Numba dispatcher keeps its machine code in: nothing, if `_edition` cannot see it."""
    source = Path(inspect.getfile(function))
    folder = _folder() if source.is_relative_to(_SOURCES) and source.is_file() else None
    return _Cache(function, folder) if folder else NullCache()


def sources() -> dict[str, bytes]:
    """The text of each file of the kernels."""
    paths = filter(Path.is_file, sorted(_SOURCES.rglob("*.py")))  # an editor's lock is a dead link
    return {path.relative_to(_SOURCES).as_posix(): path.read_bytes() for path in paths}


@cache
def _edition() -> str:
    """A digest of the source of all kernels, and of the compiler's version."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__}".encode())
    for name, text in sources().items():
        digest.update(name.encode() + text)
    return digest.hexdigest()


@cache
def _folder() -> Path | None:
    with suppress(OSError):
        for folder in _candidates():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    notice("No folder can keep the compiled kernels. Set NUMBA_CACHE_DIR to one that is writable.")
    return None


def _candidates() -> Iterator[Path]:
    if chosen := numba.config.CACHE_DIR:  # type: ignore[attr-defined]
        yield Path(chosen, "bemcap").absolute()
    yield _SOURCES / "__pycache__"
    users = Path(AppDirs("numba", appauthor=False).user_cache_dir, "bemcap")
    if users.is_absolute():  # with no home it begins with a literal "~"
        yield users
    if not hasattr(os, "getuid"):  # Windows, where each user has a temporary folder
        yield Path(tempfile.gettempdir(), "bemcap-kernels")
        return
    temporary = Path(tempfile.gettempdir(), f"bemcap-kernels-{os.getuid()}")
    temporary.mkdir(mode=0o700, exist_ok=True)
    # What is in the cache gets run, so it must be a folder that nobody else can write to.
    found = temporary.lstat()
    if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022:
        yield temporary


class _Cache(NullCache):
    """A file for each version of a kernel. A full disk or a damaged file costs a compilation."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._name, self._folder = f"{function.__module__}.{function.__qualname__}", folder
        self._edition = _edition()  # now, since the files may change under a long session

    def _path(self, signature: Any, codegen: Any) -> Path:
        machine = codegen.magic_tuple(), sys.implementation.cache_tag
        settings = [getattr(numba.config, name) for name in _SETTINGS]
        key = repr((self._edition, machine, settings, [str(kind) for kind in signature]))
        digest = hashlib.sha256(key.encode()).hexdigest()[:24]
        return self._folder / f"{self._name}-{digest}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            stored = pickle.loads(self._path(sig, target_context.codegen()).read_bytes())
            # Numba's own would first import and register the whole of its compiler, which takes
            # twice as long as importing Numba. Machine code needs only the runtime.
            rtsys.initialize(target_context)
            return CompileResult._rebuild(target_context, *stored)
        except Exception:  # unpickling a file that was cut short may raise anything
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses, which hold only in this process
            return
        path = self._path(sig, cres.codegen)
        partial = path.with_suffix(f".{secrets.token_hex(8)}")
        with suppress(OSError):
            try:
                self._folder.mkdir(mode=0o700, exist_ok=True)
                partial.write_bytes(dumps(cres._reduce()))
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
