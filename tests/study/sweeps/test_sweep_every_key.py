"""For any key of a study, a sweep's row is what `compare` gives at that point."""

import json

import mne
import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from label_images import saved as saved_image
from label_images import shells

import bemcap
from bemcap.io.meshes.writers import write_surface
from bemcap.study.schema.resolved import resolved_text
from bemcap.study.schema.study import KEYS

pytestmark = pytest.mark.filterwarnings("ignore::bemcap.BemcapWarning")

SITES = ["Cz", "Fz", "Pz", "C3", "C4", "F3", "P4", "O1"]
#: Derived noise and a loading amplifier, so that nearly every key reaches some figure.
BASE = {
    "head.radii": [0.06, 0.08, 0.1],  # a deep brain, whose series is short
    "layout.positions": "biosemi16",
    "layout.pick": SITES,
    "electrode.radius": 0.004,
    "amplifier": {"input_resistance": 1e11, "voltage_noise": 2e-8, "current_noise": 1e-16},
    "noise.band": [8, 13],
    "dipole.depth": 0.01,
}
#: Too few sites to locate with, which saves the fits where a key's effect shows without them.
FEW = {"layout.pick": SITES[:3], "noise.std": 1e-6}
MESH = FEW | {"solver.method": "galerkin", "head.subdivisions": 1}
FILES = FEW | {"head.surfaces": ["small.off"], "head.conductivity": [0.3], "head.smooth": True}
MEASURED = FEW | {"head.model": "fsaverage", "head.subdivisions": 2, "layout.positions": "cap.csv"}
HOLED = MESH | {"head.holes": [{"under": "Cz", "radius": 0.03}]}
BALL = {"centre": [0, 0, -0.01], "radius": 0.02, "conductivity": 2}
FILLED = MESH | {"head.compartments": [BALL]}
CYST = MESH | {"head.compartments": [{"surface": "cyst.off", "conductivity": 2}]}
IMAGE = FEW | {"head.segmentation": "ball.nii", "head.resolution": 0.032, "dipole.depth": 0.03}
LABELS = {"brain": 3, "skull": 2, "scalp": 1}
POLAR = {"head.permittivity": [1e7, 1e6, 1e6]}
BRAIN = FEW | {"background": {"file": "dipoles.csv", "moment": 1e-9}}
#: Another band than the levels' own, so that a spectrum's shape matters.
NARROW = {"noise.std": None, "noise.band": [8, 13]}
EYES, MOVING = FEW | NARROW | {"eyes": {}}, FEW | NARROW | {"motion.gap": 1e-8}
DRY = FEW | {"electrode.contact.impedance": 1e6, "motion.contact": 1e-3}
HUM = FEW | {"noise.std": None, "noise.band": [1, 200], "mains": {}}
DEPTH = FEW | {"layout.implanted": "near.csv", "layout.implanted_unit": "mm"}
LOADED = DEPTH | {"layout.implanted_area": 1e-6, "amplifier.input_resistance": 1e5}
PATCH = FEW | {"dipole.area": 1e-4}
HAIR = FEW | {"electrode.insulator.under": [{"thickness": 5e-4, "permittivity": 1.5}]}
RINGS = [[0, 0.001], [0.002, 0.003]]
#: A contact needs no solve of an insulator.
SHAPED = FEW | {"electrode.radius": None, "electrode.contact.specific_impedance": 1e3}
RINGED = SHAPED | {"electrode.rings": RINGS}
TRIANGLE = [[0, 0], [0.004, 0], [0, 0.004]]
OPPOSITE = [[-0.001, 0], [-0.004, 0], [-0.001, -0.004]]
EARS = [[0, 0.085, -0.035], [-0.08, -0.02, -0.045], [0.08, -0.02, -0.045]]

#: For each key: two values, and what else the study needs for the key to matter.
TRIALS = {
    "head.model": (["sphere", "fsaverage"], FEW | {"head.subdivisions": 2}),
    "head.radii": ([[0.06, 0.08, 0.1], [0.06, 0.07, 0.1]], {}),
    "head.centre": ([[0, 0, 0], [0, 0, 0.01]], FEW | {"dipole.position": [0, 0, 0.05]}),
    "head.conductivity": ([[0.33, 0.004, 0.33], [0.33, 0.01, 0.2]], {}),
    "head.permittivity": ([[1e7, 1e6, 1e6], [1e8, 1e7, 1e6]], FEW),
    "head.dispersion": ([False, True], FEW),
    "head.csf": ([False, True], FEW | {"head.model": "fsaverage", "head.subdivisions": 2}),
    "head.subdivisions": ([1, 2], MESH),
    "head.surfaces": ([["small.off"], ["large.off"]], FILES),
    "head.segmentation": (["ball.nii", "small.nii"], IMAGE),
    "head.labels": ([LABELS, {"brain": 3, "compact": 2, "scalp": 1}], IMAGE),
    "head.resolution": ([0.032, 0.036], IMAGE),
    "head.finer_at_sites": ([True, False], IMAGE),
    "head.ear_canals": ([False, True], IMAGE),  # a ball has no ears, and is refused
    "head.unit": (["mm", "cm"], FILES),
    "head.smooth": ([False, True], MESH),
    "head.holes[0].under": (["Cz", "Pz"], HOLED),
    "head.holes[0].position": ([[0, 0, 0.1], [0, 0.02, 0.1]], HOLED),
    "head.holes[0].radius": ([0.03, 0.035], HOLED),
    "head.holes[0].conductivity": ([0.3, 0], HOLED),
    "head.holes[0].permittivity": ([1e6, 1e8], HOLED | POLAR),
    "head.holes[0].name": (["burr", "fontanelle"], HOLED),
    "head.compartments[0].surface": (["cyst.off", "clot.off"], CYST),
    "head.compartments[0].unit": (["mm", "m"], CYST),
    "head.compartments[0].centre": ([[0, 0, 0], [0, 0.01, 0]], FILLED),
    "head.compartments[0].radius": ([0.01, 0.02], FILLED),
    "head.compartments[0].conductivity": ([2, 0], FILLED),
    "head.compartments[0].permittivity": ([1e6, 1e9], FILLED | POLAR),
    "head.compartments[0].name": (["cyst", "clot"], FILLED),
    "layout.positions": (["biosemi16", "cap.csv"], FEW),
    "layout.trans": (["a-trans.fif", "b-trans.fif"], MEASURED),
    "layout.fiducials": ([EARS, [[x, y + 0.004, z] for x, y, z in EARS]], MEASURED),
    "layout.unit": (["mm", "m"], MEASURED),
    "layout.pick": ([SITES, SITES[:-1]], {}),
    "layout.added": (["left.csv", "right.csv"], FEW | {"layout.pick": [*SITES[:2], "More"]}),
    "layout.drop": ([["Fz"], ["Cz"]], FEW),
    "layout.ground": (["Cz", "Pz"], FEW),
    "layout.reference": (["average", "Pz"], FEW),
    "electrode.preset": (["capacitive-disc", "cup"], {}),
    "electrode.shape": (["disc", "hexagon"], FEW),
    "electrode.radius": (["2.5 mm", "5 mm"], {}),
    "electrode.size": ([[0.002, 0.003], [0.003, 0.003]], SHAPED),
    "electrode.outline": ([TRIANGLE, OPPOSITE], SHAPED),
    "electrode.rings": ([RINGS, RINGS[1:]], SHAPED),
    "electrode.pads": ([[TRIANGLE, OPPOSITE], [OPPOSITE, TRIANGLE]], SHAPED),
    "electrode.weights": (["separate", "bipolar"], RINGED),
    "electrode.rotation": ([0, 1], SHAPED | {"electrode.outline": TRIANGLE}),
    "electrode.insulator.thickness": ([1e-3, 2e-3], {}),
    "electrode.insulator.permittivity": ([3, 30], {}),
    "electrode.insulator.loss_tangent": ([0, 0.1], {}),
    "electrode.insulator.conductivity": ([0, 1e-8], FEW),
    "electrode.insulator.margin": ([0, 1e-3], FEW),
    "electrode.insulator.rim_thickness": ([1e-3, 2e-3], FEW),
    "electrode.insulator.under[0].thickness": ([5e-4, 1e-3], HAIR),
    "electrode.insulator.under[0].permittivity": ([1.5, 3], HAIR),
    "electrode.insulator.under[0].loss_tangent": ([0, 0.1], HAIR),
    "electrode.insulator.under[0].conductivity": ([0, 1e-8], HAIR),
    "electrode.contact.specific_impedance": ([1, [10, -5]], FEW),
    "electrode.contact.impedance": ([1e4, "5-2j Mohm"], {}),
    "electrode.contact.circuit": (["cup", "circuit"], FEW),
    "amplifier.input_resistance": ([1e10, 1e12], {}),
    "amplifier.input_capacitance": ([0, 5e-12], {}),
    "amplifier.stray_capacitance": ([0, 5e-12], FEW),
    "amplifier.voltage_noise": ([1e-8, 1e-7], {}),
    "amplifier.current_noise": ([0, 1e-15], {}),
    "amplifier.voltage_corner": ([0, 100], {}),
    "amplifier.current_corner": ([0, 100], {}),
    "noise.std": ([1e-7, 1e-6], {}),
    "noise.covariance": (["quiet.csv", "loud.csv"], {}),
    "noise.band": ([[8, 13], [1, 40]], {}),
    "noise.temperature": ([310, 77], {}),
    "noise.mismatch": ([0, 1e6], FEW),
    "solver.method": (["galerkin", "centroid"], MESH),
    "solver.reading": (["point", "mean"], MESH | {"solver.tolerance": 1e-4}),
    "solver.frequency": ([1, 100], {}),
    "solver.refine": ([False, True], MESH),
    "solver.tolerance": ([1e-4, 1e-2], MESH),
    "dipole.under": (["Cz", "Pz"], FEW),
    "dipole.depth": ([0.02, 0.03], FEW),
    "dipole.offset": ([[0, 0], [0.01, 0]], FEW),
    "dipole.position": ([[0, 0, 0.05], [0, 0.01, 0.05]], FEW),
    "dipole.orientation": (["radial", [0, 1, 1]], FEW),
    "dipole.moment": ([1e-8, 2e-8], {}),
    "dipole.surface": (["brain", "scalp"], FEW | {"dipole.depth": 0.045}),
    "sources.region": (["head", "brain"], FEW | {"dipole.position": [0, 0, 0.09]}),
    "sources.cortex": (["pial.off", "white.off"], FEW | {"background.moment": 1e-9}),
    "dipole.area": ([1e-4, 6e-4], FEW),
    "dipole.density": ([1e-4, 2e-4], PATCH),
    "dipole.response": (["auditory", "motor"], FEW),
    "dipole.side": (["left", "right"], FEW | {"dipole.response": "motor"}),
    "dipole.latency": ([0.02, 0.1], FEW),
    "dipole.width": ([0.005, 0.05], FEW),
    "layout.bipolar": ([[SITES[:2]], [SITES[1:3]]], FEW),
    "layout.implanted": (["near.csv", "far.csv"], DEPTH),
    "layout.implanted_unit": (["mm", "cm"], DEPTH),
    "layout.implanted_trans": (["a-trans.fif", "b-trans.fif"], DEPTH),
    "layout.implanted_area": ([1e-6, 4e-6], LOADED),
    "layout.implanted_contact.specific_impedance": ([0.01, 1], LOADED),
    "layout.implanted_contact.impedance": ([1e3, 1e6], LOADED),
    "layout.implanted_contact.circuit": (["cup", "circuit"], LOADED),
    "electrode.insulator.material": (["pet", "alumina"], FEW),
    "electrode.insulator.under[0].material": (
        ["pet", "alumina"],
        FEW | {"electrode.insulator.under": [{}]},
    ),
    "amplifier.guard_gain": ([0.5, 0.99], FEW | {"amplifier.stray_capacitance": 2e-11}),
    "background.rms": ([1e-6, 1e-5], BRAIN),
    "background.moment": ([1e-9, 2e-9], BRAIN),
    "background.file": (["dipoles.csv", "near.csv"], BRAIN | {"background.unit": "mm"}),
    "background.unit": (["mm", "cm"], BRAIN | {"background.file": "near.csv"}),
    "background.dipoles": ([100, 150], FEW | {"background.moment": 1e-9}),
    "background.exponent": ([1, 2], BRAIN | NARROW),
    "background.alpha_share": ([0, 0.5], BRAIN | NARROW),
    "background.alpha_frequency": ([8, 10], BRAIN | NARROW),
    "eyes.blink": ([0, 2e-4], EYES),
    "eyes.blinks_per_minute": ([5, 26], EYES),
    "eyes.blink_duration": ([0.15, 0.4], EYES),
    "eyes.horizontal": ([0, 3e-5], EYES),
    "eyes.vertical": ([0, 3e-5], EYES),
    "eyes.saccades_per_second": ([0.5, 4], EYES),
    **{
        f"muscle.{name}": ([0, 2e-5], FEW | {"muscle": {"temporal": 0, "frontal": 0, "neck": 0}})
        for name in ("temporal", "frontal", "neck")
    },
    "motion.gap": ([1e-9, 1e-8], FEW),
    "motion.offset": ([0.01, 0.04], MOVING),
    "motion.corner": ([2, 8], MOVING),
    "motion.correlation": ([0, 0.8], MOVING),
    "motion.contact": ([1e-4, 1e-3], DRY),
    "motion.bias_current": ([0, 1e-8], DRY),
    "mains.frequency": ([50, 60], HUM),
    "mains.voltage": ([120, 230], HUM),
    "mains.harmonics": ([[0.01], [0.5]], HUM),
    "mains.to_mains": ([1e-13, 1e-12], HUM),
    "mains.to_earth": ([1e-10, 1e-9], HUM),
    "mains.isolation": ([3e-12, 3e-10], HUM),
    "mains.ground_impedance": ([1e4, 1e6], HUM),
    "mains.common_mode": ([1e-5, 1e-4], HUM),
    "mains.to_leads": ([0, 1e-15], HUM),
    "mains.driven_leg": ([0, 100], HUM),
    # The same keys, reached in the other ways.
    "head.conductivity[1]": ([0.004, 0.01], MESH),
    "electrode.insulator": ([{"margin": 0}, {"thickness": 2e-3}], FEW),
    "electrode.sites": ([{"Cz": {"radius": 0.002}}, {"Pz": {"radius": 0.002}}], FEW),
    "electrode.sites.Cz.radius": ([0.002, 0.006], {}),
    "electrode.sites.cz.insulator.under[0].thickness": ([5e-4, 1e-3], HAIR),
    "electrode.sites.Cz.rings[1][1]": ([0.003, 0.004], RINGED),
}
#: A mismatch is for common-mode rejection alone, and a small mesh is solved directly.
INERT = {
    "dipole.latency",
    "dipole.width",
    "noise.mismatch",
    "solver.tolerance",
    "head.holes[0].name",
    "head.compartments[0].name",
}
#: No figure depends on these, so a sweep of them is refused.
UNSWEPT = sorted(
    key
    for key in KEYS
    if key.startswith(("sources", "design", "format", "sweep", "variation")) and key not in TRIALS
)
#: Keys that go together in any way.
FREE = [key for key, (_, needs) in TRIALS.items() if not needs and not key.startswith("noise")]


@pytest.fixture(autouse=True)
def _coarse_rims(monkeypatch):
    """Two routes must agree on any mesh, so holes and the template's brain get quick ones."""
    brain = bemcap.ball(0.045, [0, -0.02, 0.02])
    monkeypatch.setattr("bemcap.io.heads.fsaverage._brain", lambda _: brain)
    monkeypatch.setattr("bemcap.head.holes_and_compartments._OF_RADIUS", 0.5)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name, radius in {
        "small": 90,
        "large": 100,
        "cyst": 15,
        "clot": 20,
        "pial": 56,
        "white": 52,
    }.items():
        (sphere,) = bemcap.Head.sphere([radius], [1], subdivisions=1).surfaces
        write_surface(folder / f"{name}.off", sphere)
    for name, radii in {"ball": (70, 82, 94), "small": (64, 76, 88)}.items():
        saved_image(folder / f"{name}.nii", *shells((3, 2, 1), radii))
    for name, place in {"left": "-60,0,80", "right": "80,0,60"}.items():
        (folder / f"{name}.csv").write_text(f"name,x (mm),y (mm),z (mm)\nMore,{place}\n")
    (folder / "cap.csv").write_text(
        "name,x,y,z\nCz,0,10,145\nFz,1,80,115\nPz,-1,-62,128\nC3,-68,8,108\nC4,66,9,110\n"
        "Nasion,0,103,0\nLPA,-80,0,0\nRPA,80,0,0\n"
    )
    for name, shift in {"a": -0.02, "b": -0.024}.items():
        matrix = np.eye(4)
        matrix[1:3, 3] = shift, -0.045
        mne.write_trans(folder / f"{name}-trans.fif", mne.Transform("head", "mri", matrix))
    for name, rows in {"near": "2,0,4", "far": "1,3,-2", "dipoles": "20,0,40\nB,0,-30,20"}.items():
        (folder / f"{name}.csv").write_text(f"name,x,y,z\nA,{rows}\n")
    for name, volts in {"quiet": 1e-7, "loud": 1e-6}.items():
        (folder / f"{name}.csv").write_text("name,std\n" + "".join(f"{s},{volts}\n" for s in SITES))
    bemcap.write_circuit(folder / "circuit.json", bemcap.Circuit("R0", [1e7]))
    (folder / "circuit.json").rename(folder / "circuit")  # a path that does not look like one
    return folder


def saved(folder, needs, axes):
    """A study file, whose relative paths start from its folder."""
    study = bemcap.Study().with_values(BASE)
    (folder / "base.toml").write_text(tomli_w.dumps(study.model_dump(exclude_unset=True)))
    unset = {key: None for key, value in needs.items() if value is None}
    study = bemcap.Study.load(folder / "base.toml", as_settings(needs)).with_values(unset)
    tables = study.model_dump(mode="json", exclude_unset=True) | {"sweep": axes}
    (folder / "study.toml").write_text(tomli_w.dumps(tables))
    return folder / "study.toml"


def as_settings(values):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
        return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)

    return [f"{key}={toml(value)}" for key, value in values.items() if value is not None]


def assert_is_as_alone(row, path, values):
    try:
        alone = bemcap.compare(bemcap.Study.load(path, as_settings(values))).figures()
    except bemcap.InputError as error:
        alone = {"error": str(error)}
    assert row["error"] == alone.pop("error", "")
    for name, value in alone.items():
        floor = 1e-7 if "mislocalisation" in name else 1e-10 if "nrdm" in name else 1e-22
        expected = np.nan if value is None else value
        assert row[name] == pytest.approx(expected, rel=1e-6, abs=floor, nan_ok=True), name


def test_every_key_has_values_to_try():
    leaves = {key for key in KEYS if not KEYS[key].is_table} | {"electrode.sites"}
    assert leaves - set(UNSWEPT) - {key.replace("[0]", "") for key in TRIALS} == set()


@pytest.mark.parametrize("key", TRIALS)
def test_a_row_is_compare_at_its_point(folder, key):
    values, needs = TRIALS[key]
    path = saved(folder, needs, {key: values})
    first, second = (row for _, row in bemcap.sweep(bemcap.Study.load(path)).iterrows())
    assert first["error"] == ""
    assert_is_as_alone(second, path, {key: values[1]})  # the first had nothing to reuse
    assert key.endswith((".unit", ".region", ".ear_canals")) or second["error"] == ""
    figures = first.index.drop(key)
    assert first[figures].equals(second[figures]) == (key in INERT)


@settings(max_examples=3)
@given(st.lists(st.sampled_from(FREE), min_size=2, max_size=2, unique=True))
def test_so_is_a_row_of_any_grid_and_of_its_resolved_study(folder, keys):
    path = saved(folder, {}, {key: TRIALS[key][0] for key in keys})
    (folder / "resolved.toml").write_text(resolved_text(bemcap.Study.load(path)), encoding="utf-8")
    try:
        table = bemcap.sweep(bemcap.Study.load(folder / "resolved.toml"))
    except bemcap.InputError:  # an insulator's key and a contact's
        with pytest.raises(bemcap.InputError, match="both an insulator and a contact"):
            bemcap.Study.load(path, as_settings({key: TRIALS[key][0][0] for key in keys}))
    else:
        assert_is_as_alone(table.iloc[-1], path, {key: TRIALS[key][0][1] for key in keys})


@pytest.mark.parametrize("key", UNSWEPT)
def test_a_key_that_no_figure_depends_on_is_refused(key):
    with pytest.raises(bemcap.InputError, match="No figure of a sweep depends on this key"):
        bemcap.sweep(bemcap.Study().with_values({"sweep": {key: [1]}}))
