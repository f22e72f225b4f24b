"""What a wrong model costs: the study makes the data, and an altered study fits them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bemcap.arguments import checked
from bemcap.electrodes.layouts.layout import require_misplacement
from bemcap.errors import InputError, notice, warn
from bemcap.forward.leadfield import LeadField
from bemcap.forward.solve import OverlapError
from bemcap.head.geometries import Sheets, Spheres
from bemcap.head.holes_and_compartments import skull_tissues
from bemcap.head.tissue_values import by_name, whole_of
from bemcap.inverse.data.whitening import Noise
from bemcap.inverse.model_bias import Bias, model_bias
from bemcap.inverse.monte_carlo import seeded
from bemcap.progress import task
from bemcap.study.jobs.localisation.bound import study_bound
from bemcap.study.repeated_warnings import each_warning_once
from bemcap.study.schema.overrides import split_key
from bemcap.study.schema.study import Study
from bemcap.study.setup.forward import comparable_field, require_cap
from bemcap.study.setup.setup import Setup

#: The tables that make the lead field; the others belong to the truth alone.
_MODEL = ("head", "layout", "electrode", "amplifier", "solver")
#: But for this key, which says where the fit searches.
_REGION = "sources.region"
_MOST_DRAWS = 1000


@checked
@dataclass(frozen=True)
class WrongModel:
    """How the forward model that fits differs from the study that makes the data.

    Parameters
    ----------
    label
        Its name in the table of `study_bias`.
    values
        What the fit assumes for dotted keys of ``[head]``, ``[layout]``, ``[electrode]``,
        ``[amplifier]`` or ``[solver]``, or for ``sources.region``. ``{"head.holes": []}`` ignores
        the holes.
    shift
        Each electrode is taken to lie this far along the scalp, in m, in a random direction.
    tilt
        The whole cap is taken to be turned backward by this angle, in radians.

    Examples
    --------
    >>> bemcap.WrongModel("Points", {"solver.reading": "point"})
    WrongModel(label='Points', values={'solver.reading': 'point'}, shift=0.0, tilt=0.0)
    """

    label: str
    values: Mapping[str, Any] = field(default_factory=dict)
    shift: float = 0.0
    tilt: float = 0.0

    def __post_init__(self) -> None:
        for key in self.values:
            if split_key(key)[0] not in _MODEL and key != _REGION:
                raise InputError(
                    f"--assume {key}: only keys of {', '.join(_MODEL)} change the model, and"
                    f" {_REGION}. Use --set for the others."
                )
        require_misplacement(self.shift, self.tilt)


@checked
def study_bias(
    study: Study | None = None,
    models: Sequence[WrongModel] = (),
    *,
    draws: int = 10,
    seed: int = 0,
    probability: float = 0.9,
) -> pd.DataFrame:
    """The localisation error that wrong forward models cause, as ``bemcap bias`` gives it.

    The study makes the noise-free data of its ``[dipole]``, and each wrong model fits them.

    Parameters
    ----------
    study
        The truth.
    models
        By default the usual ones: point electrodes, a skull that conducts twice or half as well,
        a head without its holes or its compartments, and electrodes shifted by 5 mm.
    draws
        How many random sets of directions a model with a shift is fitted with.
    seed
        Of those directions.
    probability
        That of the ellipsoids.

    Returns
    -------
    pandas.DataFrame
        A row for each ``model``. ``bias`` is the root mean square distance from the truth over the
        ``draws``, and ``radius`` that of the Cramér-Rao ellipsoid, both in m. ``offset``,
        ``amplitude_ratio``, ``coverage`` and the goodness of fit ``gof`` are the means of a
        `Bias`'s. ``on_boundary`` is whether any fit ended on the source region's boundary.

    Raises
    ------
    InputError
        If the channels cannot locate the dipole even with the right model.

    Examples
    --------
    >>> study = bemcap.Study.load(settings=["solver.reading=point"])
    >>> table = bemcap.study_bias(study, [bemcap.WrongModel("Tilted", tilt=np.radians(5))])
    >>> table[["model", "bias", "radius", "gof"]].round(4)
        model    bias  radius  gof
    0  Tilted  0.0072  0.0112  1.0
    """
    if not 1 <= draws <= _MOST_DRAWS:
        raise InputError(f"Give from 1 to {_MOST_DRAWS:,} draws, not {draws}.")
    setup = Setup(study)
    with each_warning_once():
        ellipsoid = study_bound(setup.with_values({"variation": None})).ellipsoid(probability)
        if not ellipsoid.bounded:
            raise InputError(
                "The study's channels cannot locate its dipole even with the right model, so there"
                " is no bias to give. Locating takes six independent channels that read it."
            )
        rows = [
            {"model": model.label, "radius": ellipsoid.equivalent_radius}
            | _over_draws(_biases(setup, model, draws, seed), probability)
            for model in models or _usual_models(setup)
        ]
    return pd.DataFrame(rows)


def _usual_models(setup: Setup) -> list[WrongModel]:
    """Those of most fits: point electrodes, a guessed skull, and roughly known sites."""
    models = []
    if _differential_sites(setup):
        notice("Point electrodes are not tried: rings whose weights sum to zero read nothing then.")
    elif setup.study.solver.reading != "point":
        models.append(WrongModel("Point electrodes", {"solver.reading": "point"}))
    features = {kind: len(getattr(setup.study.head, kind)) for kind in ("holes", "compartments")}
    models += _wrong_skulls(setup, sum(features.values()))
    models += [
        WrongModel(f"No {kind}", {f"head.{kind}": []}) for kind in features if features[kind]
    ]
    return models + [WrongModel("Electrodes shifted by 5 mm", shift=5e-3)] * bool(setup.layout)


def _wrong_skulls(setup: Setup, features: int) -> list[WrongModel]:
    head, section = setup.head, setup.study.head
    try:
        skull = {head.tissue_names[k] for k in skull_tissues(head.geometry, head.conductivity)}
    except InputError:
        notice("No wrong skull is tried: the head has none between its brain and its scalp.")
        return []
    # Holes and compartments come last, and have conductivities of their own.
    own = dict(zip(head.tissue_names[: -features or None], head.conductivity.real, strict=False))
    if section.segmentation:  # whose mesh may have more tissues, or fewer
        values = section.conductivities() or by_name(section.tissues(), {})
        own = dict(zip(section.tissues(len(values)), values, strict=True))
        skull = set(map(whole_of, skull))

    def scaled(factor: float) -> list[float]:
        return [float(value * (factor if name in skull else 1)) for name, value in own.items()]

    return [
        WrongModel(f"Skull conductivity × {factor:g}", {"head.conductivity": scaled(factor)})
        for factor in (2, 0.5)
        if skull & own.keys()
    ]


def _biases(setup: Setup, wrong: WrongModel, draws: int, seed: int) -> list[Bias]:
    """The bias of ``[dipole]``: one, or one for each random draw of shifted electrodes."""
    try:
        assumed = setup.with_values(wrong.values)
    except InputError as error:
        raise InputError(f"--assume: {error}") from None
    assumed = _solved_alike(setup, assumed, wrong)
    _check_points(assumed)
    models = list(_misplaced(assumed, wrong, draws, seeded(seed)))
    with task("Fitting with the wrong model", len(models)) as advance:
        biases = []
        for model in models:
            true, fitted, noise = _fields_and_noise(setup, model)
            biases.append(model_bias(true, fitted, setup.dipole, noise))
            advance(1)
    return biases


def _solved_alike(truth: Setup, assumed: Setup, wrong: WrongModel) -> Setup:
    """A sphere without the truth's holes keeps its meshes, whose error would count as bias."""
    was_cut = isinstance(truth.head.geometry, Sheets) and isinstance(assumed.head.geometry, Spheres)
    if was_cut and assumed.study.solver.method == "auto" and "solver.method" not in wrong.values:
        return assumed.with_values({"solver.method": truth.solver.method})
    return assumed


def _over_draws(biases: Sequence[Bias], probability: float) -> dict[str, Any]:
    """The root mean square of the distance, and the mean of the rest."""
    return {
        "bias": float(np.sqrt(np.mean([bias.distance**2 for bias in biases]))),
        "offset": np.mean([bias.offset for bias in biases], axis=0),
        "amplitude_ratio": np.mean([bias.amplitude_ratio for bias in biases]),
        "gof": np.mean([bias.fit.gof for bias in biases]),
        "coverage": np.mean([bias.coverage(probability) for bias in biases]),
        "on_boundary": any(bias.fit.on_boundary[0] for bias in biases),
        "draws": len(biases),
    }


def _differential_sites(setup: Setup) -> list[str]:
    return [site for site, electrode in setup.electrodes.items() if not electrode.takes_reference]


def _check_points(assumed: Setup) -> None:
    if assumed.study.solver.reading != "point" or not (sites := _differential_sites(assumed)):
        return
    cause = f"As points, rings whose weights sum to zero read nothing, as at {sites[0]}"
    if len(sites) == len(assumed.site_channels):
        raise InputError(f"--assume: {cause}, so there is nothing to fit. Assume the reading mean.")
    warn(f"{cause}. The fit learns nothing from those {len(sites)} sites.")


def _fields_and_noise(truth: Setup, model: Setup) -> tuple[LeadField, LeadField, Noise]:
    def field_of(setup: Setup) -> LeadField:
        if truth.study.solver.reading == model.study.solver.reading:
            return setup.field()
        return comparable_field(setup, setup.study.solver.reading)

    true = field_of(truth)
    try:
        return true, field_of(model), truth.noise
    except OverlapError:
        notice("The assumed electrodes overlap, so both models take the mean reading.")
        return truth.field("mean"), model.field("mean"), truth.channel_noise("mean")


def _misplaced(
    setup: Setup, wrong: WrongModel, draws: int, random: np.random.Generator
) -> Iterator[Setup]:
    if wrong.tilt or wrong.shift:
        require_cap(setup)
    layout = setup.layout.tilted(setup.head, wrong.tilt) if wrong.tilt else setup.layout
    if not wrong.shift:
        yield setup.with_parts(layout=layout) if wrong.tilt else setup
        return
    for _ in range(draws):
        yield setup.with_parts(layout=layout.shifted(setup.head, wrong.shift, random))
