"""What the tests and the examples in docstrings may take for granted."""

import numpy as np
import pytest

import bemcap


@pytest.fixture(scope="session", autouse=True)
def _own_cache_folder(tmp_path_factory):
    """No test reads or fills the user's cache of meshed heads."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BEMCAP_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def _example_surroundings(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("doctest_namespace").update(bemcap=bemcap, np=np)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
