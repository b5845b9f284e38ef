"""Marks for tests that need something optional, and the real recordings beside the checkout."""

import os
import shutil
import tarfile
import tempfile
from pathlib import Path

import pytest

from hartool.compiler.interpreter import MICRO, network_runner
from hartool.models.catalogue import nn_installed

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("HARTOOL_SHARED", ROOT.parent / "shared"))
SAVED_MODELS = ROOT / "tests" / "released" / "0.1.0" / "models"  # a small one of each family that it had


def tool(name):
    return pytest.mark.skipif(not shutil.which(name), reason=f"{name} is not installed")


nn = pytest.mark.skipif(not nn_installed(), reason="the nn extra is not installed")
micro = pytest.mark.skipif(network_runner() != MICRO, reason="tflite-micro has no wheel for this platform")
gcc = tool("arm-none-eabi-gcc")
COMPILERS = ["zig", pytest.param("gcc", marks=gcc)]


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is not in $HARTOOL_SHARED")
    return SHARED / name


def unpacked(name):
    """The folder that an archive of real recordings unpacks to, once, in the ignored cache."""
    archive, folder = shared(f"data/{name}.tar.xz"), ROOT / ".cache" / name
    if not folder.exists():
        folder.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch, tarfile.open(archive) as tar:
            tar.extractall(Path(scratch) / name, filter="data")
            if not folder.exists():
                (Path(scratch) / name).rename(folder)
    return folder
