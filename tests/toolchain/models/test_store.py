"""Saved models open as they were, and damage to them is named."""

import dataclasses
import json

import numpy as np
import pytest

from hartool.models.decision import Decision
from hartool.models.store import load_model, save_model
from hartool_targets.errors import InputError
from support import needs


@pytest.mark.parametrize("options", [{"model": "rf"}, {"model": "svm"}, {"model": "svm", "kernel": "linear"}])
def test_a_saved_model_gives_the_same_scores(trained, options, tmp_path):
    model = trained(**options)
    save_model(model, tmp_path / "m")
    loaded = load_model(tmp_path / "m")
    assert (loaded.signal, loaded.classes, loaded.card) == (model.signal, model.classes, model.card)
    expected = model.scores(model.replay_corpus().all())
    np.testing.assert_array_equal(loaded.scores(loaded.replay_corpus().all()), expected)


def manifest_of(folder):
    return json.loads((folder / "manifest.json").read_text())


@pytest.mark.parametrize("released", sorted(needs.SAVED_MODELS.iterdir()), ids=lambda folder: folder.name)
def test_a_model_that_is_saved_as_version_1_has_only_the_first_releases_fields(released, tmp_path):
    save_model(load_model(released), tmp_path / "m")
    saved = manifest_of(tmp_path / "m")
    assert (saved["version"], saved["model"]) == (1, manifest_of(released)["model"])


def test_a_field_that_the_first_release_lacks_raises_the_version(trained, tmp_path):
    """That release then asks for a newer hartool. Told that the version is 1, it would call the model damaged."""
    rejecting = dataclasses.replace(load_model(needs.SAVED_MODELS / "rf"), decision=Decision(novelty_limit=0))
    for model in (trained("rf"), rejecting):
        save_model(model, tmp_path / "m")
        assert manifest_of(tmp_path / "m")["version"] == 2


def edit_manifest(folder, change):
    manifest = manifest_of(folder)
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "arrays.npz").write_bytes(b"PK"), "arrays.npz is missing or was changed"),
        (lambda folder: (folder / "arrays.npz").unlink(), "arrays.npz is missing"),
        (lambda folder: (folder / "manifest.json").write_text("{"), "is damaged"),
        (lambda folder: (folder / "manifest.json").write_text("[]"), "does not describe a model"),
        (lambda folder: edit_manifest(folder, lambda manifest: manifest.update(version=99)), "newer hartool"),
        (lambda folder: edit_manifest(folder, lambda manifest: manifest.pop("files")), "'files' is missing"),
        (
            lambda folder: edit_manifest(folder, lambda manifest: manifest["model"]["signal"].update(window=7)),
            "manifest.json is missing or was changed",
        ),
    ],
)
def test_damage_is_named(trained, damage, message, tmp_path):
    save_model(trained("rf"), tmp_path / "m")
    damage(tmp_path / "m")
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "m")


def test_other_peoples_files_are_never_replaced(trained, tmp_path):
    save_model(trained("rf"), tmp_path / "m")
    save_model(trained("svm"), tmp_path / "m")
    (tmp_path / "m" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"notes\.txt"):
        save_model(trained("rf"), tmp_path / "m")
    assert load_model(tmp_path / "m").kind == "svm"
    assert (tmp_path / "m" / "notes.txt").read_text() == "mine"
