"""Reading an estimator from a skops file, and turning pickles away."""

import importlib.util
import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hartool.compiler.obstacles import Obstacle, Refusal
from hartool.models.estimators.families import USE_A_CLASSIFIER, USE_A_TRANSFORMER, family_of, library_of
from hartool.models.estimators.reading import UNSOUND, unsound
from hartool.models.estimators.stage import require
from hartool.models.estimators.trees import check_tree
from hartool_targets.errors import InputError, SetupError

_PICKLE_NAME = re.compile(r"\.(pkl|pickle|pck|joblib|jbl|sav)(\.(gz|bz2|xz|lzma|lz4|z))?$", re.IGNORECASE)
_PICKLE_START = re.compile(rb"\x80[\x02-\x05](?!..TFL3)", re.DOTALL)  # the protocol; and not a TFLite file's offset
_OLD_PYTORCH_START = bytes.fromhex("8002 8a0a 6cfc9c46f9206aa85019")  # the pickle of PyTorch's magic number
_SAVE_AS_SKOPS = (
    "Where you have the fitted estimator, save it as a skops file:\n    import skops.io\n"
    '    skops.io.dump(estimator, "model.skops")\nThen export model.skops.'
)
# What the families that are compiled hold, beyond the types that skops trusts of itself.
_TRUSTED = re.compile(
    r"""
    sklearn\.tree\._tree\.Tree
    | sklearn\.neighbors\._(kd_tree\.KDTree|ball_tree\.BallTree)
    | sklearn\.metrics\._dist_metrics\.(Euclidean|Manhattan)Distance(32|64)?
    | sklearn\.neural_network\._stochastic_optimizers\.(Adam|SGD)Optimizer
    | sklearn\.utils\._bunch\.Bunch
    | sklearn\.feature_selection\._(univariate_selection\.(f_classif|chi2)|mutual_info\.mutual_info_classif)
    | sklearn\.model_selection\._split\.(\w*KFold|\w*Split|Leave\w+Out)
    | sklearn\.metrics\._scorer\._(Passthrough|Multimetric)?Scorer
    | sklearn\.metrics\._(classification|ranking)\.[a-z]\w+_(score|loss)
    | numpy\.dtype
    """,
    re.VERBOSE,
)
_OF_A_SEARCH = ("scipy.stats.", "sklearn.model_selection.", "sklearn.metrics._scorer.")  # how such types' names begin
_OF_BOOSTING = ("sklearn.ensemble._hist_gradient_boosting.", "sklearn._loss.", "_loss.")


def _is_pickle(path: Path) -> bool:
    """Whether a file is a pickle that may hold an estimator. One of PyTorch's needs other advice."""
    if _PICKLE_NAME.search(path.name):
        return True
    with path.open("rb") as file:
        head = file.read(len(_OLD_PYTORCH_START))
    return bool(_PICKLE_START.match(head)) and head != _OLD_PYTORCH_START


def _is_skops(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "schema.json" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def is_estimator_file(path: Path) -> bool:
    """Whether a file is meant to hold a scikit-learn estimator, as skops or as a pickle."""
    try:
        return path.suffix.lower() == ".skops" or _is_skops(path) or _is_pickle(path)
    except OSError:
        return False


def load_estimator(path: Path) -> tuple[Any, tuple[str, ...]]:
    """Load a skops file. Returns what it holds, and notes for the user. Errors do not name the file."""
    try:
        if not _is_skops(path):
            if _is_pickle(path):
                raise InputError(
                    f"It is a pickle, which can run any code, so hartool never loads one. {_SAVE_AS_SKOPS}"
                )
            raise InputError(f"It is not a skops file, or it is cut short. {_SAVE_AS_SKOPS}")
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}.") from None
    if importlib.util.find_spec("skops") is None:
        raise SetupError("Reading a skops file needs skops. Run `pip install 'hartool[convert]'`.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimator = _load(path)
    try:
        for part in _parts(estimator, set()):
            _make_safe(part)
    except UNSOUND as error:
        raise unsound(estimator, error) from None
    versions = {getattr(warning.message, "original_sklearn_version", None) for warning in caught} - {None}
    note = "The file is from scikit-learn {}, and another version ran it here. Check a few of its predictions."
    return estimator, tuple(note.format(version) for version in sorted(map(str, versions)))


def _untrusted(name: str) -> Obstacle:
    if name.startswith(_OF_A_SEARCH):
        remedy = "Save the search's best_estimator_ alone."
    elif name.startswith(_OF_BOOSTING):
        return Obstacle("Gradient boosting", "is not compiled", USE_A_CLASSIFIER)
    else:
        remedy = (
            f"{USE_A_CLASSIFIER} {USE_A_TRANSFORMER} "
            "If this is only a function that fitting used, pass the estimator itself to hartool.export() in Python."
        )
    return Obstacle(name, "is not a type that is loaded from a file", remedy)


def _load(path: Path) -> Any:
    import skops.io

    try:
        unknown = skops.io.get_untrusted_types(file=path)
        if strangers := [name for name in unknown if not _TRUSTED.fullmatch(name)]:
            raise Refusal(map(_untrusted, strangers))
        _check_tree_shapes(path)
        return skops.io.load(path, trusted=unknown)
    except InputError:
        raise
    except Exception as error:  # skops passes on whatever the archive, its JSON or a constructor raises
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        raise InputError(f"skops cannot load it ({cause}). It may be damaged. {_SAVE_AS_SKOPS}") from None


def _check_tree_shapes(path: Path) -> None:
    """Raise ValueError for a tree whose arrays would crash scikit-learn as early as its constructor."""
    with zipfile.ZipFile(path) as archive:

        def shape(array: dict[str, Any]) -> tuple[int, ...]:
            with archive.open(array["file"]) as file:
                return tuple(np.load(file, allow_pickle=False).shape)

        def check(entry: dict[str, Any]) -> dict[str, Any]:
            if entry.get("__loader__") == "TreeNode":
                _, class_counts, outputs = entry["__reduce__"]["args"]["content"]
                nodes = entry["content"]["content"]["nodes"]
                is_sound = shape(class_counts) == (json.loads(outputs["content"]),) and len(shape(nodes)) == 1
                require(is_sound, "a tree's arrays are not of the shapes that it states")
            return entry

        json.loads(archive.read("schema.json"), object_hook=check)


def _parts(thing: Any, seen: set[int]) -> Iterator[Any]:
    """Yield every object of scikit-learn's within this one, once."""
    if id(thing) in seen:
        return
    seen.add(id(thing))
    inside: Any = ()
    if isinstance(thing, dict):
        inside = thing.values()
    elif isinstance(thing, list | tuple):
        inside = thing
    elif isinstance(thing, np.ndarray) and thing.dtype == object:
        inside = np.asarray(thing).flat
    elif library_of(thing) == "sklearn":
        yield thing
        inside = getattr(thing, "__dict__", {}).values()
    for part in list(inside):
        yield from _parts(part, seen)


def _make_safe(part: Any) -> None:
    """Check or drop what scikit-learn would follow blindly. An SVC's arrays are checked when it is read."""
    if type(part).__name__ == "Tree":
        check_tree(part)
    if family_of(part) == "neighbours" and hasattr(part, "_tree"):
        part._tree, part._fit_method = None, "brute"  # which finds the same neighbours without the file's indices
    for setting, plain in (("n_jobs", None), ("verbose", 0), ("memory", None)):
        if setting in getattr(part, "__dict__", {}):
            setattr(part, setting, plain)
