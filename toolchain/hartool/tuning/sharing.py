"""Windows and features in a scratch folder, so that one worker computes them and all map them into memory."""

import dataclasses
import os
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from filelock import FileLock

from hartool.data.windows import Corpus
from hartool.models.store import fingerprint


class _Columns(dict[Hashable, np.ndarray]):
    """A corpus's cache of features, with a file behind each."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def _path(self, feature: Hashable) -> Path:
        return self._folder / f"{fingerprint(repr(feature))}.npy"

    def __contains__(self, feature: Any) -> bool:
        return super().__contains__(feature) or self._path(feature).exists()

    def __missing__(self, feature: Hashable) -> np.ndarray:
        return self.setdefault(feature, np.load(self._path(feature)))

    def __setitem__(self, feature: Hashable, column: np.ndarray) -> None:
        super().__setitem__(feature, column)
        draft = self._folder / f"{os.getpid()}.npy"
        np.save(draft, column)
        draft.replace(self._path(feature))


def shared_corpus(folder: Path | None, make: Callable[[], Corpus]) -> Corpus:
    if folder is None:
        return make()
    folder.mkdir(exist_ok=True)
    with FileLock(folder / "lock"):
        if not (folder / "corpus").exists():
            joblib.dump(make(), folder / "draft")
            (folder / "draft").replace(folder / "corpus")
    corpus: Corpus = joblib.load(folder / "corpus", mmap_mode="r")
    return dataclasses.replace(corpus, cache=_Columns(folder))
