import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import f1_score

from hartool.adoption.scoring import for_replay
from hartool.data.signal import Signal
from hartool.data.windows import from_samples
from hartool.models.store import load_model, save_model
from support import foreign, needs, synthetic
from support.foreign import CHANNELS, SIZES, WINDOW, Net, convolutions
from support.running import hartool

X, Y = foreign.windows()
ADOPT = ("adopt", "model.tflite", "data.csv", "--overlap", "0.75", "--json", "out.json")
CLASSES = ("--classes", "rest,walk,run")
CLAIMS = re.compile(r"unseen|held.out|never s(aw|een)", re.IGNORECASE)


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    synthetic.write_csv(Path("data.csv"), foreign.recordings())
    Path("model.tflite").write_bytes(foreign.small_cnn())


def result():
    return json.loads(Path("out.json").read_text(encoding="utf-8"))


def trained_on(inputs):
    """Save a model that was fitted to these inputs, and return its own confidence in each window."""
    tflite = convolutions(Net(WINDOW, CHANNELS), inputs.std(axis=(0, 1))).fitted(inputs, Y).softmax().file()
    Path("model.tflite").write_bytes(tflite)
    return foreign.run(tflite, inputs).max(axis=1)


def confidences(data="data.csv"):
    hartool("predict", data, "--json", "predicted.json")
    return [each["confidence"] for each in json.loads(Path("predicted.json").read_text())["predictions"]]


def with_units(header):
    """Give data.csv other names for its channels' columns."""
    rows = Path("data.csv").read_text().partition("\n")[2]
    Path("data.csv").write_text(f"time,subject,label,{header}\n{rows}")


@pytest.mark.parametrize("flags", [(), ("--int8",)], ids=["float", "int8"])
@pytest.mark.sampled(1)
def test_the_road_to_a_board_makes_no_claim_about_unseen_people(flags):
    printed = hartool(*ADOPT, *CLASSES, *flags)
    own = f1_score(Y, foreign.run(foreign.small_cnn(), X).argmax(axis=1), average="macro")
    assert result()["windows"] == len(Y) and result()["macro_f1"] == pytest.approx(own, abs=0.011)
    printed += hartool("export", "-o", "bundle")
    printed += hartool("hil", "bundle", "--stream", "--windows", "8")
    printed += hartool("hil", "bundle", "--data", "data.csv", "--windows", "4", "--no-html")
    assert printed.count("PASS: ") == 2 and "reusing columns" in printed
    readme, *pages = (path.read_text() for path in (Path("bundle/README.md"), *Path("artifacts/reports").iterdir()))
    assert "does not know on whom" in readme and len(pages) == 2
    without_charts = (re.sub(r"base64,[^\"]*", "", page) for page in pages)
    assert not CLAIMS.search(" ".join([printed, readme, *without_charts, Path("out.json").read_text()]))
    if flags:
        before, after = result()["int8"]["before"], result()["int8"]["after"]
        exported = json.loads(Path("bundle/manifest.json").read_text())["costs"]
        assert before["flash_bytes"] > after["flash_bytes"] == exported["flash_bytes"]
        assert f"{before['flash_bytes']:,}" in printed and "estimates" in printed


def test_by_default_the_model_gets_the_files_own_numbers_in_their_order():
    with_units("gyro_z (rad/s),acc_y (m/s2),acc_x (m/s2),gyro_x (rad/s),acc_z (m/s2),gyro_y (rad/s)")
    own = trained_on(X)
    printed = hartool(*ADOPT, *CLASSES, "--no-html")
    assert re.search(r"gyro_z +rad/s .*\nacc_y +m/s2", printed)
    np.testing.assert_allclose(confidences(), own, atol=0.03)


def test_order_sign_units_and_scaling_as_stated_in_hartool_toml():
    with_units("acc_x (g),acc_y (g),acc_z (g),gyro_x (dps),gyro_y (dps),gyro_z (dps)")
    physical = np.concatenate([np.radians(X[..., 3:]), 4096 * X[..., [1, 0, 2]] * [1, -1, 1]], axis=-1)
    own = trained_on((physical - [0, 0, 0, 100, 100, 4000]) / [2, 3, 4, 5000, 5000, 5000])
    Path("hartool.toml").write_text(
        '[adopt]\nmodel-channels = ["gyro", "acc_y", "-acc_x", "acc_z"]\nclasses = ["Rest", "walk", "run"]\n'
        'model-units = {acc = "1/4096 g", gyro = "rad/s"}\noffset = {acc = 100, acc_z = 4000}\n'
        "divisor = [2, 3, 4, 5000, 5000, 5000]\nno-html = true\n"
    )
    hartool(*ADOPT)
    assert result()["classes"] == ["rest", "walk", "run"]
    np.testing.assert_allclose(confidences(), own, atol=0.01)


@pytest.mark.parametrize("scale", ["zscore", "minmax"])
def test_a_measured_scale_is_numpys(scale):
    values = np.concatenate([each.values for each in foreign.recordings().recordings])
    figures = (values.mean(0), values.std(0)) if scale == "zscore" else (values.min(0), np.ptp(values, axis=0))
    printed = hartool(*ADOPT, *CLASSES, "--scale", scale, "--no-html")
    found = [[channel[key] for channel in result()["input"]] for key in ("offset", "divisor")]
    np.testing.assert_allclose(found / SIZES, figures / SIZES, atol=1e-3)
    assert f"{found[1][0]:.6g}" in printed


def test_poor_scores_name_the_likely_cause():
    hartool(*ADOPT, *CLASSES, "--no-html")
    assert result()["warnings"] == []
    hartool(*ADOPT, "--classes", "walk,run,rest", "--no-html")
    assert re.search("near chance.*likely cause.* with --classes rest,walk,run", result()["warnings"][0])

    with_units("acc_x (g),acc_y (g),acc_z (g),gyro_x (dps),gyro_y (dps),gyro_z (dps)")
    trained_on(X * np.repeat([1000, 1], 3))
    hartool(*ADOPT, *CLASSES, "--no-html")
    assert "with --model-units acc=mg,gyro=deg/s." in result()["warnings"][0]


def test_values_beyond_the_range_and_another_unit_are_warned_of():
    assert "is clipped" not in hartool(*ADOPT, *CLASSES, "--no-html")
    with_units("acc_x (g),acc_y (g),acc_z (g),gyro_x,gyro_y,gyro_z")
    assert "had no unit" in " ".join(hartool("predict", "data.csv").split())
    hartool(*ADOPT, *CLASSES, "--no-html", "--range", "gyro=0.001")
    assert re.search("of gyro_. lies beyond the model's range, ±0.001", " ".join(result()["warnings"]))


def test_whole_numbers_with_no_unit_are_a_drivers_counts():
    dataset = foreign.recordings()
    whole = [dataclasses.replace(each, values=np.rint(each.values * 10)) for each in dataset.recordings]
    synthetic.write_csv(Path("data.csv"), dataclasses.replace(dataset, recordings=whole))
    hartool(*ADOPT, *CLASSES, "--no-html", "-o", "model")
    assert load_model(Path("model")).signal.counts_per_unit.tolist() == [1] * CHANNELS


def test_classes_and_labels_need_not_be_the_same():
    printed = hartool(*ADOPT, "--classes", "rest,swim,run", "--no-html")
    assert "have no swim" in printed and "not scored: walk" in printed
    assert result()["windows"] == np.sum(Y != 1)


def test_recordings_without_labels_give_a_model_without_scores():
    dataset = foreign.recordings()
    blank = [dataclasses.replace(each, labels=np.full_like(each.labels, -1)) for each in dataset.recordings]
    synthetic.write_csv(Path("data.csv"), dataclasses.replace(dataset, recordings=blank))
    assert "no scores" in hartool(*ADOPT) and result()["macro_f1"] is None
    hartool("export", "--format", "header", "-o", "package")
    assert "| 2 | class\\_2 |" in Path("package/README.md").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--divisor", "0"), "cannot be zero"),
        (("--divisor", "nan"), "is no number"),
        (("--offset", "1,2"), "has 2 numbers"),
        (("--offset", "x"), "is not a number"),
        (("--offset", "mag=1"), 'names "mag"'),
        (("--scale", "zscore", "--offset", "1"), "Give those, or it"),
        (("--model-units", "acc=g"), "State theirs with --units"),
        (("--units", "acc=g", "--model-units", "acc=rad/s"), "Its units are g"),
        (("--model-channels", "acc,acc_x"), "acc_x twice"),
        (("--model-channels", "acc"), "not a window of these 3 channels"),
        (("--window", "2s"), "100 samples at 50 Hz, but the model takes 24"),
        (("--classes", "a,a,b"), "a twice"),
        (("--overlap", "1"), "below 1"),
        (("--model-output", "1"), "no output 1"),
    ],
)
def test_bad_statements_are_refused(flags, message):
    assert message in hartool(*ADOPT, *flags, status=2)
    assert not Path("artifacts").exists()


def test_one_of_several_c_arrays_is_chosen_as_for_export():
    arrays = {"first": Net(WINDOW, CHANNELS).dense(5).file(), "second": foreign.small_cnn()}
    lines = (f"const unsigned char {name}[] = {{{', '.join(map(hex, data))}}};\n" for name, data in arrays.items())
    Path("models.h").write_text("".join(lines))
    hartool("adopt", "models.h:second", *ADOPT[2:], *CLASSES, "--no-html")
    assert result()["accuracy"] > 0.9
    assert "is not a file" in hartool("adopt", ".", "models.h", status=2)


def test_only_adopted_models_need_the_newer_format():
    hartool(*ADOPT, "-o", "adopted", "--no-html")
    save_model(load_model(needs.SAVED_MODELS / "cnn"), "trained")
    versions = [json.loads(Path(name, "manifest.json").read_text())["version"] for name in ("trained", "adopted")]
    assert versions == [1, 2]


@pytest.mark.parametrize("recordings", [3, 20_000])
def test_few_recordings_are_kept_for_replay(recordings):
    signal = Signal(synthetic.CHANNELS, 50, window=100, hop=25)
    samples = np.zeros((2_000_000, CHANNELS), np.int16)
    kept = for_replay(from_samples(signal, "ab", samples, np.linspace(0, len(samples), recordings + 1, dtype=int)))
    assert kept.samples.nbytes < 3_100_000 and 1000 < len(kept.labels) < 5100


def test_hugadb_is_given_as_its_files_have_it_fault_and_all():
    """A user's own loader does not repair the gyroscopes. This file's is faulty."""
    file = next(needs.unpacked("hugadb").rglob("HuGaDB_v2_various_03_00.txt"))
    counts = np.loadtxt(file, skiprows=4, usecols=range(6, 12), dtype=np.float32)
    inputs = np.array([counts[start : start + WINDOW] for start in range(0, len(counts) - WINDOW + 1, 6)])
    tflite = convolutions(Net(WINDOW, CHANNELS), 8000).dense(3).softmax().file()
    Path("model.tflite").write_bytes(tflite)
    own = foreign.run(tflite, inputs).max(axis=1)
    flags = ("adopt", "model.tflite", file, "--sensor", "right_ankle", "--classes", "a,b,c", "--overlap", "0.75")
    assert "that repair is undone" in hartool(*flags, "--no-html")
    np.testing.assert_allclose(confidences(file), own, atol=0.001)
    hartool(*flags, "--repair", "--no-html")
    assert np.abs(confidences(file) - own).max() > 0.05
