"""What is reused is keyed on all that it was computed from."""

from dataclasses import replace

import numpy as np
import pytest

import bemcap
from bemcap.study.setup.cache import stage
from bemcap.study.setup.fingerprint import fingerprint
from bemcap.study.setup.setup import Setup


def test_what_can_read_more_than_its_arguments_is_no_stage():
    setup = Setup()
    for function in (lambda: setup.amplifier, setup.field):
        with pytest.raises(TypeError, match="more than its arguments"):
            stage()(function)


def test_a_fingerprint_tells_values_apart_but_not_their_copies():
    disc, long = bemcap.Electrode(bemcap.Disc(0.01)), np.zeros(5000)
    values = [
        1, 1.0, "1", b"1", True, None, [1], [[1]], [1, []], {"a": 1}, {1: "a"}, {1}, long,
        long.reshape(50, 100), np.where(np.arange(5000) == 2500, 1e-300, 0), disc, disc.turned(1),
        bemcap.Electrode(bemcap.Hexagon(0.01)),
    ]  # fmt: skip
    assert len(set(map(fingerprint, values))) == len(values)
    assert fingerprint([disc, disc]) == fingerprint([disc, replace(disc)])


def test_a_file_that_changes_is_read_again(tmp_path):
    path = tmp_path / "noise.csv"
    setup = Setup(bemcap.Study().with_values({"noise.covariance": str(path)}))
    for volts in (1e-6, 2e-6):
        path.write_text(f"name,std\nCz,{volts}\nPz,{volts}\n")
        assert setup.with_values({}).noise["Cz"] == volts


def test_one_refused_tissue_does_not_refuse_the_next():
    tissues = {"head.conductivity": [[0.3, 0.01], [0.3, 0.01, 0.3]]}
    study = bemcap.Study().with_values({"layout.pick": ["Cz", "Pz"], "sweep": tissues})
    with pytest.warns(bemcap.BemcapWarning, match="1 of 2 points failed"):
        assert list(bemcap.sweep(study)["error"] == "") == [False, True]


def test_frequencies_share_the_factors_of_a_pure_conductor():
    base = Setup(bemcap.Study().with_values({"solver.method": "galerkin", "head.subdivisions": 1}))
    other = base.with_values({"solver.frequency": 50})
    assert other.solver.frequency == 50
    assert other.solver._conductor is base.solver._conductor
