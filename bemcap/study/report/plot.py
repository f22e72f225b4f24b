"""The one way from a result to its picture."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from pandas import DataFrame

from bemcap.arguments import checked, expanded
from bemcap.bench.chain_identification import ChainFit
from bemcap.bench.chirp_quality import ChirpQuality
from bemcap.bench.evoked import EvokedResponses
from bemcap.electrodes.front_end.noise_budget import NoiseBudget
from bemcap.errors import InputError
from bemcap.forward.stimulation.result import Stimulation
from bemcap.impedance.fitting.circuit_fit import CircuitFit
from bemcap.impedance.spectrum import Spectrum
from bemcap.inverse.detection.result import SignalToNoise
from bemcap.io.images.segmented_head import SegmentedHead
from bemcap.study.jobs.check import HeadCheck
from bemcap.study.jobs.compare import Comparison
from bemcap.study.jobs.design_results import Designs
from bemcap.study.jobs.noise_analysis import NoiseAnalysis
from bemcap.study.placement.result import Placement
from bemcap.study.report.placement import plot_placement
from bemcap.study.report.sweep_section import swept_units
from bemcap.view.plots.bench import plot_bench
from bemcap.view.plots.noise_budget import plot_budget
from bemcap.view.plots.segmentation import plot_segmentation
from bemcap.view.plots.snr import plot_snr
from bemcap.view.plots.spectra import plot_spectra
from bemcap.view.plots.stimulation import plot_stimulation
from bemcap.view.plots.sweeps import plot_sweep
from bemcap.view.plots.topography import plot_readings
from bemcap.view.rendering.picture import picture
from bemcap.view.scene import Scene
from bemcap.view.style import png, save_figure


@checked
def plot(
    result: Any,
    path: str | Path | None = None,
    *,
    against: Any = None,
    through: ArrayLike | None = None,
) -> Figure:
    """Draw a result, as its command does. No display is needed, and pyplot is not touched.

    Parameters
    ----------
    result
        One of:

        - a `Spectrum` or the result of `fit_circuit`, or a list of either: Bode and Nyquist plots;
        - of `noise_budget` or `noise_analysis`: the noise densities, the gain and the phase;
        - of `compare`: the three readings, channel by channel;
        - of `snr`: the trials needed, each channel, what limits them, and the weakest source;
        - of `place`: the score against the number of sites, and a map of the sites;
        - of `stimulate`: the field on slices, the current densities and the voltages;
        - of `sweep` or `design`: the figures against what was varied;
        - of `check_head`: the surfaces, with a mark at each defect;
        - of `read_segmentation`: the surfaces over three slices of the image;
        - of `identify_chain`, `chirp_quality` or `evoked_responses`: that bench test;
        - a `Scene`: its still picture.
    path
        A ``.png``, ``.svg`` or ``.pdf`` file to save it in.
    against
        For a bench test, a second result of the same test, which is drawn dashed.
    through
        For a segmentation, the point in m at which the slices meet.

    Returns
    -------
    matplotlib.figure.Figure
        To change further. A notebook shows it.

    Raises
    ------
    InputError
        If there is no picture of such a result.

    Examples
    --------
    >>> budget = bemcap.noise_budget(bemcap.Electrode(bemcap.Disc(5e-3)), bemcap.Amplifier())
    >>> [axes.get_ylabel() for axes in bemcap.plot(budget).axes]
    ['Density (nV/√Hz)', 'Gain', 'Phase (°)']
    """
    if through is not None and not isinstance(result, SegmentedHead):
        raise InputError("Only the slices of a segmentation can be drawn through a point.")
    if isinstance(result, SegmentedHead) and against is None:
        figure = plot_segmentation(result, through)
    elif isinstance(result, ChainFit | ChirpQuality | EvokedResponses):
        figure = plot_bench(result, against=against)
    elif against is None:
        figure = _figure(result)
    else:
        raise InputError("Only the result of a bench test can be drawn against another.")
    if path is not None:
        save_figure(figure, expanded(path))
    # A notebook shows a bare figure only once pyplot has been used.
    vars(figure)["_repr_png_"] = partial(png, figure)
    return figure


def _figure(result: Any) -> Figure:
    match result:
        case Scene():
            return picture(result)
        case Designs() | HeadCheck() | NoiseAnalysis():
            return result.plot()
        case NoiseBudget():
            return plot_budget(result)
        case SignalToNoise():
            return plot_snr(result)
        case Placement():
            return plot_placement(result)
        case Stimulation():
            return plot_stimulation(result)
        case Comparison():
            return plot_readings(result.names, result.volts)
        case DataFrame() if "volts_point" in result and (units := swept_units(result.columns)):
            return plot_sweep(result, units)
        case Spectrum() | CircuitFit():
            return _figure([result])
        case Mapping() if _all_are(Spectrum, list(result.values())):
            return plot_spectra(list(result.values()))
        case Sequence() if _all_are(Spectrum, result):
            return plot_spectra(result)
        case Sequence() if _all_are(CircuitFit, result):
            return plot_spectra([fit.spectrum for fit in result], [fit.circuit for fit in result])
    raise InputError(
        f"There is no plot of this {type(result).__name__}. help(bemcap.plot) lists what can be"
        " drawn; for a head, electrodes or a dipole, use bemcap.scene."
    )


def _all_are(kind: type, results: Sequence[Any]) -> bool:
    return bool(results) and all(isinstance(result, kind) for result in results)
