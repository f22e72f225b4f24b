"""A multisine as a table for a generator, and its recorded response as a spectrum."""

from pathlib import Path

import numpy as np

from bemcap.arrays import Floats, positive
from bemcap.errors import InputError, notice
from bemcap.impedance.multisine import Multisine
from bemcap.impedance.spectrum import Spectrum
from bemcap.impedance.waveforms import spectrum_from_waveforms
from bemcap.io.tables import Table, read_table, write_table

_TIME = ("time", "t", "seconds")
_VOLTAGE = ("voltage", "volts", "v", "vz", "electrode")
_SENSE = ("sense", "vsense", "sense voltage", "vcurrent", "shunt", "vshunt")


def write_multisine(
    path: str | Path, multisine: Multisine, current: float | None, limiter: float | None
) -> None:
    """One period: in amperes of ``current`` rms, as volts behind ``limiter`` Ω, or of rms one."""
    columns: dict[str, Floats] = {"time": np.arange(multisine.samples) / multisine.rate}
    if current is None:
        columns["waveform"] = multisine.waveform
    else:
        columns["current"] = current * multisine.waveform
        if limiter is not None:
            columns["voltage"] = limiter * columns["current"]
    write_table(path, columns)


def read_response(
    path: str | Path,
    resistance: float | None,
    *,
    rate: float | None = None,
    period: float | None = None,
) -> Spectrum:
    """From a table of ``time, voltage, sense``: the volts across the electrode and a resistor.

    A column ``current`` in amperes may stand for ``sense`` and its ``resistance``, and a ``rate``
    in Hz for ``time``.
    """
    table = read_table(path)
    if table.has_header:
        time, voltage = table.find(*_TIME), table.index(_VOLTAGE)
        is_current = table.find(*_SENSE) is None and table.find("current", "i") is not None
        sense = table.index(("current", "i") if is_current else _SENSE)
        if is_current and resistance is not None and not table.symbol(sense).endswith("A"):
            notice(f"{path}: the column of current is taken as volts across the sense resistor.")
            is_current = False
    elif len(table.headers) in (2, 3):
        time, voltage, sense = (0, 1, 2) if len(table.headers) == 3 else (None, 0, 1)
        is_current = False
    else:
        raise InputError(f"{path} has no header. Title its columns time, voltage and sense.")
    if not is_current and resistance is None:
        raise InputError(
            f"{path} holds a sense voltage. Give its resistor with --sense-resistance."
        )
    if rate is None:
        if time is None:
            raise InputError(f"{path} has no column of time. Add one, or give --rate.")
        rate = _sampling_rate(table, time)
    return spectrum_from_waveforms(
        table.numbers(voltage, "V"),
        table.numbers(sense, "A" if is_current else "V"),
        float(positive(rate, "The sampling rate")),
        1.0 if is_current or resistance is None else resistance,
        period=period,
        name=str(path),
    )


def _sampling_rate(table: Table, column: int) -> float:
    time = table.numbers(column, "s")
    if len(time) < 2 or time[-1] <= time[0]:
        raise InputError(f"{table.source}: the time must rise from row to row. Check that column.")
    step, start = np.polyfit(np.arange(len(time)), time, 1)
    slip = np.abs(time - start - step * np.arange(len(time)))
    if slip.max() > 0.45 * step:
        row = int(np.abs(np.diff(time) - step).argmax()) + 1
        raise InputError(
            f"{table.place(row, column)}: the samples are not evenly spaced. Export the recording"
            " without gaps; if the times are only rounded, give --rate."
        )
    return float(1 / step)
