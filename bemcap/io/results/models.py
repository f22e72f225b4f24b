"""A solved model on disk: the head, and what the solve left for each channel."""

from pathlib import Path

import numpy as np

from bemcap.arguments import checked
from bemcap.arrays import Floats
from bemcap.errors import InputError
from bemcap.forward.leadfield import LeadField
from bemcap.io.archives import read_archive, write_archive
from bemcap.io.heads.stored_heads import head_arrays, stored_head
from bemcap.io.results.stored_gains import gain_arrays, shaped, stored_gain
from bemcap.io.results.stored_montages import montage_arrays, stored_montage
from bemcap.io.text import parsing

#: Version 2 adds general heads, gains made of others, and montages. It reads version 1 as it is.
FORMAT_VERSION = 2
_KIND = "model"


@checked
def save_model(field: LeadField, path: str | Path) -> None:
    """Save a solved forward model, to be evaluated later at any source without solving again.

    Parameters
    ----------
    field
        The solved model.
    path
        A NumPy archive, usually ``.npz``. It holds plain arrays and no pickle.

    Raises
    ------
    InputError
        If the file cannot be written, or its ending promises another format.

    Examples
    --------
    >>> cap = bemcap.Layout.standard("biosemi32")
    >>> field = bemcap.solve(bemcap.Head.sphere(), cap, reading="point")
    >>> bemcap.save_model(field, "model.npz")
    >>> bemcap.load_model("model.npz").names[:3]
    ('Fp1', 'AF3', 'F7')
    """
    write_model(field, path, np.eye(4))


@checked
def load_model(path: str | Path) -> LeadField:
    """Open a forward model that `save_model` or ``bemcap forward --save-model`` wrote.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    LeadField
        With the electrodes, frequency and conductivities of the solve.

    Raises
    ------
    InputError
        If it is damaged, holds something else, or has a newer format.

    Examples
    --------
    >>> cap = bemcap.Layout.standard("biosemi32")
    >>> field = bemcap.solve(bemcap.Head.sphere(), cap, reading="point")
    >>> bemcap.save_model(field, "model.npz")
    >>> source = [0.01, 0.02, 0.05]
    >>> np.allclose(bemcap.load_model("model.npz").gain(source), field.gain(source))
    True
    """
    return read_model(path)[0]


def write_model(field: LeadField, path: str | Path, head_to_surfaces: Floats) -> None:
    inputs = field.inputs
    channels = {
        "names": inputs.names,
        "positions": inputs.positions,
        "takes_reference": inputs.takes_reference,
        "implanted_channels": inputs.implanted,
        "head_to_surfaces": head_to_surfaces,
    } | montage_arrays(field.reference)
    arrays = channels | head_arrays(field.head) | gain_arrays(field.raw)
    write_archive(path, _KIND, FORMAT_VERSION, arrays)


def read_model(path: str | Path) -> tuple[LeadField, Floats]:
    """The model, and the change from MNE's head frame to its surfaces'."""
    stored = read_archive(path, _KIND, FORMAT_VERSION)
    with parsing(path, "a saved model"):
        try:
            head, count = stored_head(stored), len(stored["names"])
            stored.setdefault("implanted_channels", np.zeros(count))
            field = LeadField(
                head,
                tuple(map(str, stored["names"])),
                shaped(stored, "positions", count, 3),
                stored_gain(stored, count, head),
                shaped(stored, "takes_reference", count).astype(bool),
                stored_montage(stored),
                shaped(stored, "implanted_channels", count).astype(bool),
            )
            return field, shaped(stored, "head_to_surfaces", 4, 4)
        except InputError as error:
            raise InputError(f"{path} is damaged, so save it again. {error}") from None
