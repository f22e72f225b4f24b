"""The ``[head.labels]`` table."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from bemcap.errors import InputError


def _of_each_tissue(table: Any) -> Any:
    if not isinstance(table, Mapping):
        raise InputError(f"This is a table of lines such as brain = [1, 2], not {table!r}.")
    found = {str(k): tuple(v) if isinstance(v, list | tuple) else (v,) for k, v in table.items()}
    for name, labels in found.items():
        for label in labels:
            if not isinstance(label, str) and (type(label) is not int or label < 0):
                raise InputError(
                    f"A label of {name} is a number from 0 or a segment's name, not {label!r}."
                )
    return found


TissueLabels = Annotated[dict[str, tuple[int | str, ...]], BeforeValidator(_of_each_tissue)]
