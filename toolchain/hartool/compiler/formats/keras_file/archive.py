"""Opening a Keras file: its description of the model, and its arrays."""

import contextlib
import faulthandler
import io
import json
import os
import re
import signal
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hartool.compiler.silence import silenced, succeeds_in_child
from hartool_targets.errors import InputError

SAVE_AGAIN = 'Save the whole model again, with model.save("model.keras").'
_ZIP = b"PK"
_CONFIG, _METADATA, _WEIGHTS = "config.json", "metadata.json", "model.weights.h5"
_MOST_BYTES = 1 << 28  # far beyond any microcontroller, and a damaged size must not take all memory
_MOST_SECONDS = 60  # for reading a file
_MOST_DEPTH = 40  # of HDF5 groups, which can hold themselves
_WEIGHTS_ONLY = (
    "It holds weights alone, as model.save_weights writes them, and not the layers that they belong to. Build the "
    'model in Keras, load these with model.load_weights, and give hartool what model.save("model.keras") writes.'
)


@dataclass(frozen=True)
class Archive:
    """What a file holds. Its optimiser and losses are left out, since they play no part in an answer."""

    config: Any  # JSON
    version: str  # of the Keras that wrote it
    is_zip: bool
    # Lists of arrays. HDF5 has one for each layer of the outermost model, by the layer's name. A zip has one for each
    # part of a layer at any depth, by a path such as "layers/lstm_1/cell".
    weights: dict[str, list[np.ndarray]]

    @property
    def is_keras_2(self) -> bool:
        return self.version.startswith("2.")

    @property
    def passes_masks_on(self) -> bool:
        """Whether its recurrent layers and TimeDistributed hand their mask to the next layer, as before Keras 3.16."""
        return [int(number) for number in re.findall(r"\d+", self.version)[:2]] < [3, 16]


def read_archive(path: Path) -> Archive:
    """Read either kind of file, whatever its suffix: Keras 2 long wrote HDF5 under the name .keras."""
    content = path.read_bytes()
    try:
        if _crashes_hdf5(content):
            raise ValueError("the HDF5 library crashes on it")
        return _read(content)
    except InputError:
        raise
    except Exception as error:  # h5py, zipfile and zlib have many kinds between them
        raise InputError(
            f"It is not a Keras file, or is damaged or cut short ({error}). Copy it again. Or {SAVE_AGAIN.lower()}"
        ) from None


def _read(content: bytes) -> Archive:
    return (_read_zip if content.startswith(_ZIP) else _read_hdf5)(io.BytesIO(content))


def _crashes_hdf5(content: bytes) -> bool:
    """Whether a file crashes HDF5 or sends it round a loop. It is tried in a child process, if the system can fork."""
    if not hasattr(os, "fork"):
        return False

    def read_in_time() -> None:
        faulthandler.disable()
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(_MOST_SECONDS)
        with contextlib.suppress(Exception):  # the parent will meet the same error, and report it
            _read(content)

    with silenced():
        return not succeeds_in_child(read_in_time)


def _read_zip(content: io.BytesIO) -> Archive:
    with zipfile.ZipFile(content) as archive:
        for name in (_CONFIG, _METADATA, _WEIGHTS):
            if name not in archive.namelist():
                raise InputError(f"It is a zip file without Keras's {name}. {SAVE_AGAIN}")
            _check_size(archive.getinfo(name).file_size)
        config, metadata = (json.loads(archive.read(name)) for name in (_CONFIG, _METADATA))
        stored = io.BytesIO(archive.read(_WEIGHTS))
    weights: dict[str, dict[int, np.ndarray]] = {}
    with h5py.File(stored) as file:
        for name, array in _arrays(file).items():
            # Keras 2 joined these paths with backslashes on Windows, and had another name for a model's layers.
            name = name.replace("\\", "/").replace("_layer_checkpoint_dependencies", "layers")
            owner, _, number = name.rpartition("/vars/")
            if owner.startswith("layers/") and number.isdigit():
                weights.setdefault(owner, {})[int(number)] = array
    in_order = {owner: [arrays[number] for number in sorted(arrays)] for owner, arrays in weights.items()}
    return Archive(config, str(metadata["keras_version"]), True, in_order)


def _read_hdf5(content: io.BytesIO) -> Archive:
    with h5py.File(content) as file:
        arrays = _arrays(file)
        if "model_config" not in file.attrs:
            if "layer_names" in file.attrs or any("vars/" in name for name in arrays):
                raise InputError(_WEIGHTS_ONLY)
            raise InputError("It is an HDF5 file with no Keras model in it. Name the file that model.save wrote.")
        layers = file["model_weights"]
        origin = {**layers.attrs, **file.attrs}
        version = _text(origin.get("keras_version", "1"))
        if version.startswith(("0", "1")) or _text(origin.get("backend", "")) == "theano":
            raise InputError(
                "It is from Keras 1 or Theano, whose layers differ from today's. "
                "Load it in Keras 2.2 on TensorFlow, and save it again from there."
            )
        weights = {
            layer: [arrays[f"model_weights/{layer}/{name}"] for name in _names(layers[layer], "weight_names")]
            for layer in _names(layers, "layer_names")
        }
        return Archive(json.loads(_text(file.attrs["model_config"])), version, False, weights)


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _names(group: h5py.Group, attribute: str) -> list[str]:
    """A list of names. Keras cuts a long one into numbered pieces."""
    pieces = [attribute] if attribute in group.attrs else [f"{attribute}{n}" for n in range(len(group.attrs))]
    return [_text(name) for piece in pieces for name in group.attrs.get(piece, ())]


def _arrays(file: h5py.File) -> dict[str, np.ndarray]:
    """Every array of numbers, by its path. Refuses a file that would have HDF5 read any other file."""
    found = dict(_datasets(file, ""))
    if outside := [name for name, dataset in found.items() if dataset is None]:
        raise InputError(
            f"It has links in place of its own data, at {', '.join(outside)}. Keras writes none, and hartool follows "
            f"none. {SAVE_AGAIN}"
        )
    wanted = {
        name: dataset
        for name, dataset in found.items()
        if dataset is not None and dataset.dtype.kind in "fiub" and not name.startswith("optimizer")
    }
    _check_size(sum(dataset.nbytes for dataset in wanted.values()))
    return {name: np.asarray(dataset[()]) for name, dataset in wanted.items()}


def _datasets(group: h5py.Group, prefix: str) -> Iterator[tuple[str, h5py.Dataset | None]]:
    """Walk a group. None stands for a link, or for a dataset whose values lie elsewhere."""
    if prefix.count("/") > _MOST_DEPTH:
        raise ValueError("its groups hold one another")
    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield prefix + name, None
        elif isinstance(member := group[name], h5py.Group):
            yield from _datasets(member, f"{prefix}{name}/")
        elif isinstance(member, h5py.Dataset):
            yield prefix + name, None if member.external or member.is_virtual else member


def _check_size(size_bytes: int) -> None:
    if size_bytes > _MOST_BYTES:
        raise InputError(f"It holds {size_bytes >> 20} MiB, which no microcontroller does. Train a smaller model.")
