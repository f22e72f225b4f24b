"""Where compiled kernels are kept, and when they are out of date.

Numba's own cache fails on import where it can write nowhere. It also watches only a kernel's own
file, though the machine code holds the functions and constants that it takes from others.
"""

import hashlib
import inspect
import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs

from bemcap import kernels
from bemcap.errors import notice

_SOURCES = Path(kernels.__file__).parent


def cache_for(function: Callable[..., Any]) -> FunctionCache | NullCache:
    """What a Numba dispatcher keeps its machine code in."""
    has_source = Path(inspect.getfile(function)).is_file()
    return _Cache(function) if has_source and _folder() else NullCache()


@cache
def _edition() -> str:
    """A digest of the source of all kernels, and of the compiler's version."""
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(_SOURCES.rglob("*.py")):
        if path.is_file():  # an editor's lock may be a link to nowhere
            digest.update(path.relative_to(_SOURCES).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]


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


class _Locator:
    """Numba's interface to the place of one function's files."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._function, self._py_file = function, file

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(_folder())

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(mode=0o700, exist_ok=True)

    def get_source_stamp(self) -> bytes:
        return hashlib.sha256(Path(self._py_file).read_bytes()).digest()

    def get_disambiguator(self) -> str:
        return f"{self._function.__module__}-{self._function.__code__.co_firstlineno}"


class _Files(CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        # In the name, so that installs of different versions can share a folder.
        return f"{super().get_filename_base(fullname, abiflags)}-{_edition()}"


class _Cache(FunctionCache):
    """A full disk or a damaged file costs a compilation, and not the run."""

    _impl_class = _Files

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba's own would first import and register the whole of its compiler, which takes
            # twice as long as importing Numba. Machine code needs only the runtime.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling a file that was cut short may raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
