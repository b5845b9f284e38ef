"""Saving and loading models: manifest.json, arrays.npz and any .tflite. Nothing is pickled.

The manifest mirrors the model's dataclasses, so their field names are part of the stored format. A new field needs a
default that means what older models did, and the version that it came with as "since" in its metadata.
"""

import dataclasses
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hartool import __version__
from hartool.data.recording import Channel
from hartool.data.signal import Signal
from hartool.dsp.conditioning import Conditioning
from hartool.dsp.features import Feature
from hartool.models.catalogue import FAMILIES
from hartool.models.classical.affine import Affine
from hartool.models.classical.feature_model import FeatureModel
from hartool.models.classical.scaling import Projected
from hartool.models.decision import Decision
from hartool.models.estimators.window_model import STORES as ESTIMATOR_TYPES
from hartool.models.model import HeldOut, Model
from hartool.models.networks.network_model import FloatNetworkModel, NetworkModel
from hartool.models.resting.gate import RestGate
from hartool_hil import stored
from hartool_targets.errors import InputError

# A model is written in the earliest version that can hold it, so that as many releases as possible read it.
FORMAT_VERSION = 3  # which added the rest gate, and a low-pass that runs on from window to window
_ADOPTED_VERSION = 2  # which added adopted models, the limit of novelty, and which held-out windows are steady
_ARRAYS = "arrays.npz"
# The dataclasses that are no one family's own. A family lists the rest in `ModelFamily.stores`.
_SHARED_TYPES = (
    Channel,
    Signal,
    Feature,
    Conditioning,
    Decision,
    RestGate,
    Model,
    HeldOut,
    FeatureModel,
    NetworkModel,
    FloatNetworkModel,
    Affine,
    Projected,
    *ESTIMATOR_TYPES,
)


def _storable_types() -> dict[str, type]:
    """Every dataclass that a manifest can name. Loading a model constructs nothing else."""
    stored_types: list[type] = list(_SHARED_TYPES)
    for family in FAMILIES:
        stored_types += family.stores
    return {stored_type.__name__: stored_type for stored_type in stored_types}


_TYPES = _storable_types()


def _fields(instance: Any) -> dict[str, Any]:
    """The stored fields of a dataclass by name. Unlike `dataclasses.asdict`, this leaves their values as they are."""
    return {field.name: getattr(instance, field.name) for field in _stored_fields(instance)}


def _is_at_default(instance: Any, field: dataclasses.Field[Any]) -> bool:
    value = getattr(instance, field.name)
    return not isinstance(value, np.ndarray) and bool(value == field.default)


def _stored_fields(instance: Any) -> list[dataclasses.Field[Any]]:
    """List the fields of a dataclass that are stored. One that a later version added is left out at its default."""
    return [
        field
        for field in dataclasses.fields(instance)
        if field.metadata.get("stored", True) and not ("since" in field.metadata and _is_at_default(instance, field))
    ]


def _field_versions(value: Any) -> Iterator[int]:
    """Yield the version that each stored field came with, at any depth in a part of a model."""
    if isinstance(value, tuple):
        for part in value:
            yield from _field_versions(part)
    elif dataclasses.is_dataclass(value):
        for field in _stored_fields(value):
            yield field.metadata.get("since", 1)
            yield from _field_versions(getattr(value, field.name))


def _version(model: Model) -> int:
    """The earliest version of the format that can hold a model."""
    least = _ADOPTED_VERSION if "adopted" in model.card else 1
    return max(least, *_field_versions(model))


def _pack(value: Any, path: str, arrays: dict[str, np.ndarray], files: dict[str, bytes]) -> Any:
    """Turn a part of a model into JSON. Its arrays and .tflite files go to `arrays` and `files`, and are named in it.

    `path` says where the part lies in the model, as in "model.classifier.head". It is an array's name.
    """
    if dataclasses.is_dataclass(value):
        packed = {"type": type(value).__name__}
        for name, part in _fields(value).items():
            packed[name] = _pack(part, f"{path}.{name}", arrays, files)
        return packed
    if isinstance(value, tuple):
        return [_pack(part, f"{path}.{index}", arrays, files) for index, part in enumerate(value)]
    if isinstance(value, np.ndarray):
        arrays[path] = np.ascontiguousarray(value)
        return {"array": path}
    if isinstance(value, bytes):
        name = f"model{len(files)}.tflite" if files else "model.tflite"
        files[name] = value
        return {"file": name}
    if isinstance(value, dict):
        return {"table": value}
    return value


def _unpack(value: Any, arrays: dict[str, np.ndarray], files: dict[str, bytes]) -> Any:
    """Rebuild the part of a model that `_pack` turned into this JSON."""
    if isinstance(value, list):
        return tuple(_unpack(part, arrays, files) for part in value)
    if not isinstance(value, dict):
        return value
    if "type" in value:
        stored_type = _TYPES[value["type"]]
        return stored_type(**{name: _unpack(part, arrays, files) for name, part in value.items() if name != "type"})
    if "array" in value:
        return arrays[value["array"]]
    if "file" in value:
        return files[value["file"]]
    return value["table"]


def _summary(value: Any) -> Any:
    """Turn a value into the JSON that its fingerprint is taken of.

    Fields at their defaults are left out, so that a field added later leaves the hash of an older model as it was.
    """
    if isinstance(value, tuple):
        return [_summary(part) for part in value]
    if isinstance(value, np.ndarray):
        return _summary(value.tobytes())
    if isinstance(value, bytes):
        return hashlib.sha256(value).hexdigest()
    if not dataclasses.is_dataclass(value):
        return value
    fields = [field for field in _stored_fields(value) if not _is_at_default(value, field)]
    return {field.name: _summary(getattr(value, field.name)) for field in fields}


def fingerprint(*parts: Any) -> str:
    """Compute 16 hexadecimal digits that change when any of these dataclasses, arrays or plain values does."""
    return hashlib.sha256(json.dumps(_summary(parts), sort_keys=True).encode()).hexdigest()[:16]


def _checksum(packed_model: Any) -> str:
    """The hash by which an edit to the model's own part of the manifest is noticed."""
    return fingerprint(json.dumps(packed_model))


def write_model(model: Model, folder: Path) -> None:
    """Write a model's files straight into a folder. `save_model` is the safe way to replace an earlier one."""
    arrays: dict[str, np.ndarray] = {}
    files: dict[str, bytes] = {}
    packed = _pack(model, "model", arrays, files)
    stored.write_arrays(folder / _ARRAYS, arrays)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    manifest = {
        "format": "hartool-model",
        "version": _version(model),
        "hartool": __version__,
        "model": packed,
        "files": stored.file_hashes(folder),
        "checksum": _checksum(packed),
    }
    stored.write_text(folder / stored.MANIFEST, stored.json_text(manifest))


def save_model(model: Model, folder: str | Path) -> None:
    """Save a model in a folder, whole or not at all. An earlier model there is replaced; other files never are."""
    with stored.replacing(Path(folder), "model") as draft:
        write_model(model, draft)


def load_model(folder: str | Path) -> Model:
    """Open a saved model. One whose files are missing or were changed is refused."""
    folder = Path(folder)
    manifest = stored.read_versioned(folder / stored.MANIFEST, "model", FORMAT_VERSION)
    with stored.reading(folder / stored.MANIFEST):
        hashes = {name: digest for name, digest in manifest["files"].items() if name.endswith((".npz", ".tflite"))}
        changed = list(stored.changed_files(folder, hashes))
        if manifest["checksum"] != _checksum(manifest["model"]):
            changed.append(stored.MANIFEST)
        if changed:
            raise InputError(
                f"The model in {folder} is damaged: {changed[0]} is missing or was changed. Train or copy it again."
            )
        files = {name: (folder / name).read_bytes() for name in hashes if name.endswith(".tflite")}
        model: Model = _unpack(manifest["model"], stored.read_arrays(folder / _ARRAYS), files)
        return model
