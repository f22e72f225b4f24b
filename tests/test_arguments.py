"""A wrong type given to the library is an InputError that names the argument."""

import inspect
import warnings

import numpy as np
import pytest

import bemcap
from bemcap import Circuit, Contact, Dipole, Disc, Electrode, Head, Layout, Spectrum, Study

WRONG = [[1, "a"], [], {"a": 1}, object(), None, "text", 3, np.ones((2, 2))]
SOURCE = [0.01, 0.0, 0.05]


def calls(folder):
    """A quick call of the public functions, classes and main methods, with sound types."""
    head, layout = Head.sphere(subdivisions=1), Layout.standard("biosemi16")
    electrode, dipole = Electrode(Disc(3e-3)), Dipole(SOURCE, [0, 0, 1e-7])
    field = bemcap.solve(head, layout, reading="point")
    volts, circuit = field.potentials(dipole), Circuit("R0-p(R1,C1)", [100, 1e4, 1e-6])
    hertz = np.logspace(0, 4, 12)
    spectrum = Spectrum(hertz, circuit.impedance(hertz))
    study = Study.load(None, ["layout.positions=biosemi16", "sources.grid=50mm"])
    pair = bemcap.Setup(study.with_values({"layout.pick": ["Cz", "Fz"]}))
    worn = head, layout.pick(["Cz", "Fz"]), electrode
    fit, signals = bemcap.fit_dipole(field, volts, 1e-7), bemcap.Chirp(rate=250).signals()
    multisine, wave = (
        bemcap.design_multisine(1, 10, 3, area=1e-5),
        np.sin(np.arange(64) * np.pi / 4),
    )
    image = bemcap.LabelImage(np.ones((2, 2, 2), int), np.diag([0.05, 0.05, 0.05, 1]))
    return [
        (bemcap.solve, *worn),
        (bemcap.couple, *worn),
        (bemcap.frequency_response, *worn, [10]),
        (bemcap.solve_head, head),
        (bemcap.estimate_error, head.tessellated(), layout, [SOURCE]),
        (bemcap.nrdm, volts, volts),
        (bemcap.mag, volts, volts),
        (bemcap.fit_dipole, field, volts),
        (bemcap.fit_window, field, np.outer(volts, [1, 2])),
        (bemcap.cramer_rao, field, dipole, 1e-6),
        (bemcap.bound_map, field, [SOURCE], [0, 0, 1e-7], 1e-6),
        (bemcap.model_bias, field, field, dipole, 1e-6),
        (bemcap.noise_budget, electrode),
        (bemcap.fit_circuit, spectrum, "R0-p(R1,C1)"),
        (bemcap.kramers_kronig, spectrum),
        (bemcap.spreading_resistance, 5e-3, 0.25),
        (bemcap.electrode_preset, "cup"),
        (bemcap.save_model, field, folder / "model.npz"),
        (bemcap.load_model, folder / "model.npz"),
        (bemcap.save_gain, field, [SOURCE], folder / "gain.npz"),
        (bemcap.load_gain, folder / "gain.npz"),
        (bemcap.write_circuit, folder / "circuit.json", circuit),
        (bemcap.read_circuit, folder / "circuit.json"),
        (bemcap.read_layout, "biosemi16", head),
        (bemcap.read_head, folder / "none.fif"),
        (bemcap.read_label_image, folder / "none.nii"),
        (bemcap.read_segmentation, image, {"brain": 1}, [1, 2]),
        (bemcap.LabelImage, image.labels, image.affine),
        (image.labels_at, [SOURCE]),
        (bemcap.mesh_head, image, {"brain": [2]}, {"brain": 1}),
        (bemcap.carve_ear_canals, image, {"brain": [2], "scalp": [1]}),
        (bemcap.read_spectrum, folder / "none.csv"),
        (bemcap.mne_forward, field, [SOURCE]),
        (bemcap.fsaverage, 9),
        (bemcap.tissue_table, ["csf"]),
        (head.with_dispersion,),
        (bemcap.sweep, study),
        (bemcap.scene, study, "none"),
        (Head.sphere,),
        (Head.from_surfaces, head.surfaces),
        (head.project, [SOURCE]),
        (bemcap.Surface, head.surfaces[0].vertices, head.surfaces[0].faces),
        (Layout, ["Cz"], [[0, 0, 0.1]]),
        (Layout.standard, "biosemi16"),
        (layout.on, head),
        (layout.pick, ["Cz"]),
        (layout.drop, ["Cz"]),
        (Electrode, Disc(3e-3)),
        (electrode.impedance, 10),
        (Disc, 3e-3),
        (bemcap.Rings, [(0, 1e-3), (2e-3, 3e-3)]),
        (bemcap.Rectangle, (1e-3, 2e-3)),
        (bemcap.Polygon, [(0, 0), (1e-2, 0), (0, 1e-2)]),
        (bemcap.Pads, [[(0, 0), (1e-2, 0), (0, 1e-2)]]),
        (bemcap.Insulator,),
        (Contact, 1.0),
        (bemcap.Amplifier,),
        (Dipole, SOURCE, [0, 0, 1]),
        (Circuit, "R0", [1.0]),
        (circuit.impedance, hertz),
        (Spectrum, hertz, spectrum.impedance),
        (field.gain, [SOURCE]),
        (field.potentials, dipole),
        (field.pick, ["Cz", "Fz"]),
        (field.with_reference, "Cz"),
        (Study.load,),
        (study.with_values, {}),
        (study.value, "head.radii"),
        (bemcap.Setup, study),
        (bemcap.WrongModel, "Tilted"),
        (bemcap.check_head, folder / "none.fif"),
        (bemcap.repair_head, folder / "none.fif"),
        (bemcap.fit_recording, folder / "none.csv", study),
        (bemcap.save_dipoles, fit, folder / "fit.csv"),
        (bemcap.common_mode_rejection, electrode),
        (bemcap.design_multisine, 1, 10, 3),
        (bemcap.write_multisine, folder / "wave.csv", multisine),
        (bemcap.read_multisine_response, folder / "none.csv"),
        (bemcap.spectrum_from_waveforms, wave, wave, 64, 1e3),
        (bemcap.spectrum_fault, spectrum),
        (bemcap.write_spectrum, folder / "spectrum.csv", spectrum),
        (bemcap.estimate_parasitic_capacitance, [spectrum]),
        (bemcap.unmix_electrodes, {("A", "B"): spectrum}),
        (bemcap.Chirp,),
        (bemcap.Signals.from_arrays, 64, {"Cz": wave}),
        (bemcap.read_signals, folder / "none.csv"),
        (bemcap.chirp_quality, signals),
        (bemcap.evoked_responses, signals),
        (bemcap.identify_chain, signals),
        (bemcap.bath_resistance, 0.01, 0.2, 5e-4, 5e-3),
        (bemcap.wire_resistance, 0.01, 1e7, 5e-4),
        (bemcap.ball, 0.01, SOURCE, 1),
        (head.with_hole, [0, 0, 0.1], 1.0),
        (head.with_compartment, bemcap.ball(9, subdivisions=0), 1.0),
        (head.tissue_at, [SOURCE]),
        (Head.from_sheets, head.sheets[-1:], {"scalp": 1}),
        (bemcap.write_head, folder / "head.geom", head),
        (bemcap.Bipolar, [("Cz", "Fz")]),
        (bemcap.Implant, ["A1"], [SOURCE]),
        (bemcap.read_implant, folder / "none.tsv"),
        (bemcap.Stimulator, *worn),
        (bemcap.stimulate, {"Cz": 1e-3, "Fz": -1e-3}, pair),
        (bemcap.snr, pair),
        (bemcap.simulate, pair),
        (bemcap.place, pair, 2),
        (bemcap.model_uncertainty, pair),
        (bemcap.likelihood_region, field, dipole, 1e-7),
    ]


def test_no_wrong_type_escapes_as_another_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("ignore")
    escaped, refused = [], 0
    for function, *sound in calls(tmp_path):
        signature = inspect.signature(function)
        for name, parameter in signature.parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD or name in ("workers", "scheduler"):
                continue  # a number of workers is sound, and would start them
            for wrong in WRONG:
                try:
                    function(**signature.bind(*sound).arguments | {name: wrong})
                except bemcap.InputError:
                    refused += 1
                except Exception as error:
                    escaped.append(f"{function.__qualname__}({name}={wrong!r}): {error!r}")
    assert not escaped, "\n".join(escaped)
    assert refused > 1000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bemcap.compare([1]), r"compare: study must be a Study.*, not the list \[1\]"),
        (lambda: Layout.standard(64), "Layout.standard: name must be text, not the int 64"),
        (lambda: bemcap.cramer_rao(None, [], 1), "field must be a LeadField"),
    ],
)
def test_the_message_names_the_argument_and_what_it_takes(call, message):
    with pytest.raises(bemcap.InputError, match=message):
        call()


def test_every_public_function_is_checked():
    public = (getattr(bemcap, name) for name in bemcap.__all__)
    assert all(hasattr(each, "__wrapped__") for each in public if inspect.isfunction(each))


def test_what_stands_in_for_a_number_or_a_list_still_does():
    assert Disc(np.float32(0.005)).radius == pytest.approx(0.005)
    assert Layout.standard("biosemi16").pick(np.array(["Cz", "Fz"])).names == ("Cz", "Fz")
    assert Layout.standard("biosemi16").pick(name for name in ["Cz"]).names == ("Cz",)
