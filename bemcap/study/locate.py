"""A file's data, matched to a study's channels and fitted with its model."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bemcap.electrodes.names import site_key
from bemcap.errors import InputError, notice, unknown
from bemcap.inverse.fit import fit_window
from bemcap.inverse.measurement import Measurement, Window
from bemcap.inverse.results import WindowFit
from bemcap.io.measurements import read_measurement
from bemcap.study.setup import Setup

#: Formats such as EDF have no channel types, so these arrive as EEG.
_NOT_EEG = re.compile(r"e[ocmk]g|exg|status|trig|^sti|marker|annot|resp|gsr|photic", re.IGNORECASE)


def fit_file(
    setup: Setup,
    path: str | Path,
    *,
    condition: str | None = None,
    unit: str | None = None,
    bad: Sequence[str] = (),
    when: float | Window = (None, None),
    **options: Any,
) -> WindowFit:
    """Fit a time or a window of a table or a recording, with the ``options`` of `fit_window`."""
    measurement = _matched(setup, read_measurement(path, condition, unit), bad)
    window = when if isinstance(when, tuple) else (measurement.nearest(when),) * 2
    fits = fit_window(setup.field(), measurement, setup.noise, window=window, **options)
    if not (noise := setup.study.noise).model_fields_set & {"std", "covariance", "band"}:
        notice(
            f"The radius assumes {1e6 * noise.std:g} µV of noise in one trial. Set noise.std or"
            " noise.covariance to the recording's own."
        )
    return fits


def _matched(setup: Setup, measurement: Measurement, bad: Sequence[str]) -> Measurement:
    """Without the channels that are bad, not EEG, or left out by the study."""
    electrodes = setup.electrodes.items()
    channels = [name for site, electrode in electrodes for name in electrode.channel_names(site)]
    used = set(map(site_key, channels))
    sites = set(map(site_key, setup.study.layout.registered(setup.head).layout.names))
    known = sites | used | set(map(site_key, measurement.names))
    if mistyped := [name for name in bad if site_key(name) not in known]:
        raise InputError(f"--bad: {unknown('channel', mistyped[0], measurement.names)}")
    measurement = measurement.without(bad)
    others = [name for name in measurement.names if site_key(name) not in used]
    dropped = sites - set(map(site_key, setup.layout.names))
    unused = [name for name in others if site_key(name) in dropped or _NOT_EEG.search(name)]
    if strangers := [name for name in others if name not in unused]:
        raise InputError(
            f"{measurement.source}: the layout lacks {len(strangers)} of the data's"
            f" {len(measurement.names)} channels. Give layout.positions the montage or the"
            " recording that has them, or leave them out with --bad."
            f" {unknown('channel', strangers[0], channels)}"
        )
    if unused:
        notice(f"Left out, as they are not among the study's sites: {', '.join(unused)}.")
    return measurement.without(unused)
