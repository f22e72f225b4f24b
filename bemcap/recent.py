"""Results that were computed lately, kept under the content of the arrays that they came from."""

import hashlib
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def digest(*arrays: Any) -> bytes:
    """Of the shapes and values of arrays, sparse or dense, and of numbers or None."""
    whole = hashlib.sha256()
    for each in arrays:
        is_sparse = hasattr(each, "indptr")
        for part in (each.shape, each.indptr, each.indices, each.data) if is_sparse else (each,):
            array = np.ascontiguousarray(() if part is None else part)
            whole.update(f"{array.shape}{array.dtype.char}".encode())
            whole.update(array.ravel().view(np.uint8).data)
    return whole.digest()


class Recent:
    """At most ``count`` results of ``size`` bytes together. The least lately used go first."""

    def __init__(self, count: int, size: float = np.inf) -> None:
        self._count, self.size, self._lock = count, size, Lock()
        self._results: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()

    def __call__(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result under ``key``, which is computed if there is none. Leave it unchanged."""
        result = self.take(key)
        if result is None:
            result = compute()
        self.keep(key, result)
        return result

    def take(self, key: Hashable) -> Any:
        """Remove a result, so that no other thread has it until it is kept again; or None."""
        with self._lock:
            return self._results.pop(key, (None,))[0]

    def keep(self, key: Hashable, result: Any) -> None:
        if (size := _bytes(result)) > self.size:
            return
        with self._lock:
            self._results[key] = result, size
            held = sum(each for _, each in self._results.values())
            while len(self._results) > self._count or held > self.size:
                held -= self._results.popitem(last=False)[1][1]


_kept: dict[int, Recent] = {}


def kept_with(owner: object) -> Recent:
    """Small results of an immutable ``owner``, while it lives. None of them may refer to it."""
    if id(owner) not in _kept:
        _kept[id(owner)] = Recent(256, 5e7)
        weakref.finalize(owner, _kept.pop, id(owner), None)
    return _kept[id(owner)]


def _bytes(result: Any) -> int:
    if isinstance(result, tuple):
        return sum(map(_bytes, result))
    return 12 * result.nnz if hasattr(result, "nnz") else getattr(result, "nbytes", 0)
