import collections
import functools
import gc
import shutil

import pytest

from hartool.bundling.bundle import export
from hartool.training.fitting import train
from hartool.training.settings import Settings
from support import sampling, synthetic


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only a sample of each test that is marked `sampled`")


def pytest_collection_modifyitems(config, items):
    """With --quick, keep as many cases of a test as its mark says. They are the same ones on every run."""
    if not config.getoption("--quick"):
        return
    cases = collections.defaultdict(list)
    for item in items:
        if mark := item.get_closest_marker("sampled"):
            cases[item.nodeid.partition("[")[0], *mark.args].append(item)
    left_out = set()
    for (name, count), group in cases.items():
        left_out |= set(group) - set(sampling.varied(group, count, seed=name))
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


def pytest_collection_finish():
    """Collect garbage less often. With TensorFlow and PyTorch loaded, it would take a sixth of the run."""
    gc.freeze()
    gc.set_threshold(50_000, 10, 10)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def trained():
    """Trains a small model on made-up data, once for each set of arguments."""

    @functools.cache
    def make(model, classes=3, window=40, overlap=0.75, **options):
        settings = Settings(model, window, overlap, options=options)
        return train(synthetic.dataset(classes), settings).model

    return make


@pytest.fixture(scope="session")
def _exported_forest(trained, tmp_path_factory):
    return export(trained("rf"), tmp_path_factory.mktemp("forest") / "bundle").folder


@pytest.fixture
def forest_bundle(_exported_forest, tmp_path):
    """The folder of a bundle for nrf52, which the test may change."""
    return shutil.copytree(_exported_forest, tmp_path / "bundle")
