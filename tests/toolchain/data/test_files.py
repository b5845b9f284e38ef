"""Damaged rows, folders, archives, arrays, ready-cut windows, and labels in other files."""

import json
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import xlsxwriter
from scipy.io import savemat

from hartool.data.formats import content
from hartool.data.load import load
from hartool_targets.errors import InputError
from support import needs
from support.logs import G, Seen, lines, readings, write
from support.running import hartool

ACC, GYRO = readings()
ROW = np.arange(120)
MS = ROW * 20
PLAIN = "time_ms,acc_x[g],acc_y[g],acc_z[g]"
SOUND = lines(MS, ACC)


def labels_of(recording):
    return [recording.label_names[label] if label >= 0 else "" for label in recording.labels]


def test_lost_packets_are_filled_and_counted():
    seen = Seen(write("a.csv", PLAIN, [line for row, line in enumerate(SOUND) if row % 5 != 2]))
    assert seen.shape() == ([96], 50) and "20% of its samples were lost, none two in a row" in seen.warnings
    assert len(load("a.csv").recordings[0].values) == 120
    assert "--max-loss" in hartool("inspect", "a.csv", "--max-loss", "15%", status=2)


def test_event_rows_are_left_out():
    seen = Seen(write("a.csv", PLAIN, SOUND[:7], "130,EVENT,tap,double", SOUND[7:90], "1790,BATT,low,3", SOUND[90:]))
    seen.assert_has()
    assert seen.shape() == ([120], 50) and "2 rows are left out, the first on line 9" in seen.warnings


@pytest.mark.parametrize("column", range(3))
def test_a_spreadsheets_error_moves_no_sample(column):
    cells = [line.split(",") for line in lines(ACC)]
    cells[40][column] = "#DIV/0!"
    (recording,) = (dataset := load(write("a.csv", "ax,ay,az", map(",".join, cells)))).recordings
    np.testing.assert_allclose(recording.values[41:], ACC[41:], atol=1e-5)
    assert 'line 42: "#DIV/0!"' in dataset.warnings[0]


@pytest.mark.parametrize("columns", ["acc_x,acc_y,acc_z", "acc_x,acc_y,acc_z,-"])
def test_rows_of_dashes_part_recordings(columns):
    rows = lines(ACC * 1000)
    write("a.txt", "", "-,-,-,1", rows[:50], "", "-,-,-,2", rows[50:80], "", "-,-,-,3", rows[80:])
    assert Seen("a.txt", "--rate", 25, "--columns", columns).shape() == ([50, 30, 40], 25)


def test_a_folder_outlives_a_bad_line_and_a_bad_file_and_names_what_it_passes_over():
    write("d/1.csv", PLAIN, SOUND)
    write("d/2.csv", PLAIN, SOUND[:30], SOUND[30][:-3] + SOUND[31], SOUND[32:])
    write("d/3.parquet", "PAR1")
    write("d/4.edf", "0")
    seen = Seen("d")
    assert seen.shape() == ([120, 118], 50) and "2.csv: line 32" in seen.warnings
    assert [Path(each["path"]).name for each in seen.report["passed_over"]] == ["4.edf", "3.parquet"]
    assert "3.parquet: passed over" in seen.warnings and "4.edf: passed over" in seen.warnings
    assert 'no column "mood"' in hartool("inspect", "d", "--label-column", "mood", status=2)


def test_sensors_in_folders_of_their_own_are_joined():
    for kind, values in (("acc", ACC), ("gyro", GYRO)):
        write(f"d/{kind}/take.csv", "time_ms,x,y,z", lines(MS, values))
    Seen("d").assert_has(gyro="gyro")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_blocks_make_no_difference(encoding, monkeypatch):
    """The days change between blocks, and the first of them does not show which is the month."""
    moments = np.datetime64("2024-01-02T23:58:00") + np.arange(12_000) * np.timedelta64(20, "ms")
    times = [moment.item().strftime("%m/%d/%Y %H:%M:%S.%f") for moment in moments]
    rows = lines(times, readings(12_000)[0], np.repeat(["á", "b", "c"], 4000))
    rows[9000] += ",1,2"
    Path("a.csv").write_text("\r\n".join(["time,ax,ay,az,label", *rows]), encoding=encoding, newline="")
    whole = load("a.csv")
    monkeypatch.setattr(content, "BLOCK_BYTES", 50_001)
    parted = load("a.csv")
    (first,), (second,) = whole.recordings, parted.recordings
    assert np.array_equal(first.values, second.values) and labels_of(first) == labels_of(second)
    assert whole.warnings == parted.warnings and "line 9002" in parted.warnings[0] and len(second.values) == 12_000


def test_archives():
    write("eve/hop_1.csv", PLAIN, SOUND)
    Path("d").mkdir()
    with zipfile.ZipFile("d/all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write("eve/hop_1.csv")
        archive.writestr("__MACOSX/eve/._hop_1.csv", b"\0\5")
    for path in ("d/all.zip", "d"):
        seen = Seen(path, "--layout", "{subject}/{label}_*.csv")
        seen.assert_has()
        assert (Path(seen.first["path"]), seen.first["subject"]) == (Path("d/all.zip/eve/hop_1.csv"), "eve")
    write("d/eve/hop_1.csv", PLAIN, SOUND)
    seen = Seen("d")
    assert len(seen.recordings) == 1 and "all.zip: passed over" in seen.warnings
    assert "cannot be unpacked" in hartool("inspect", write("cut.zip", "PK"), status=2)


@pytest.mark.parametrize("name", ["all.zip", "ALL.ZIP"])
def test_an_archive_is_described_by_the_dataset_toml_beside_it(name):
    write("dataset.toml", 'layout = "{subject}/{label}_*.csv"')
    with zipfile.ZipFile(name, "w") as archive:
        archive.writestr("eve/hop_1.csv", "\n".join([PLAIN, *SOUND]))
    assert load(name).recordings[0].subject == "eve"


def test_an_archives_members_stay_in_its_folder(tmp_path):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("../" * 30 + str(tmp_path / "out.csv").lstrip("/"), "\n".join([PLAIN, *SOUND]))
    assert load("a.zip").recordings[0].path.startswith("a.zip") and not Path("out.csv").exists()


def test_npy_beside_csv():
    write("d/c.csv", "acc_x,acc_y,acc_z", lines((ACC * 8192).astype(int)))
    np.save("d/a.npy", (ACC * 8192).astype(np.int16))
    seen = Seen("d", "--rate", 100)
    seen.assert_has(acc_size=8192)
    assert seen.shape() == ([120, 120], 100)
    np.save("wide.npy", ACC.T)
    assert "--transposed" in hartool("inspect", "wide.npy", status=2)
    Seen("wide.npy", "--transposed").assert_has()
    np.save("objects.npy", np.array([{}, {}]))
    assert "Python objects" in hartool("inspect", "objects.npy", status=2)


@pytest.mark.parametrize("suffix", ["npz", "mat", "h5"])
def test_variables_of_one_length_are_read_side_by_side(suffix):
    variables = {"time": ROW / 50, "acc": ACC, "gyro": GYRO, "label": ROW // 60, "gains": np.ones(3)}
    if suffix == "h5":
        with h5py.File("a.h5", "w") as file:
            file.update(variables)
    else:
        np.savez("a.npz", **variables) if suffix == "npz" else savemat("a.mat", variables)
    seen = Seen(f"a.{suffix}")
    seen.assert_has(gyro="gyro")
    assert (seen.shape(), seen.first["labels"]) == (([120], 50), ["0", "1"])
    assert len(Seen(f"a.{suffix}", "--variable", "gyro").units) == 3


@pytest.mark.parametrize("form", ["list", "lines", "lists"])
def test_json_samples(form):
    samples = [{"t": time / 1000, "acc": dict(zip("xyz", row, strict=True))} for time, row in zip(MS, ACC, strict=True)]
    texts = {
        "list": json.dumps({"device": "x", "samples": samples}),
        "lines": "\n".join(map(json.dumps, samples)),
        "lists": json.dumps({"t": (MS / 1000).tolist(), "acc": ACC.tolist()}),
    }
    seen = Seen(write("a.json", texts[form]))
    seen.assert_has()
    assert seen.shape() == ([120], 50)


WINDOWS = np.hstack([ACC, GYRO]).reshape(4, 30, 6)
CLASSES = ["sit", "sit", "hop", "hop"]


def as_text(window, separator):
    return separator.join(",".join(map(str, channel)) for channel in window.T)


@pytest.mark.parametrize("name", ["a.npz", "first.npz", "split.npz", "a.ts", "a.arff"])
def test_ready_cut_windows(name):
    np.savez("a.npz", X=WINDOWS, Y=CLASSES)
    np.savez("first.npz", data=WINDOWS.transpose(0, 2, 1), labels=CLASSES)
    np.savez("split.npz", X_train=WINDOWS[:2], y_train=CLASSES[:2], X_test=WINDOWS[2:], y_test=CLASSES[2:])
    pairs = list(zip(WINDOWS, CLASSES, strict=True))
    write("a.ts", "#x", "@classLabel true sit hop", "@data", [f"{as_text(each, ':')}:{label}" for each, label in pairs])
    header = ["@attribute all relational", *(f"@attribute att{n} numeric" for n in range(30)), "@end all"]
    rows = ["'" + as_text(each, "\\n") + f"',{label}" for each, label in pairs]
    write("a.arff", "@relation x", header, "@attribute class {sit,hop}", "@data", rows)
    recordings = load(name).recordings
    np.testing.assert_allclose([each.values for each in recordings], WINDOWS, rtol=1e-6)
    assert [set(labels_of(each)) for each in recordings] == [{label} for label in CLASSES]


def test_windows_in_the_rows_of_a_table_are_refused():
    rows = np.sin(np.arange(64) / 5 + np.arange(30)[:, None] * 2.0)
    assert "ready-cut window in each row" in hartool("inspect", write("a.csv", lines(rows)), status=2)


def test_uci_har_is_joined_again():
    acc, gyro = readings(400)
    starts = [0, 64, 128, 272]
    for part, values in (("total_acc", acc), ("body_acc", acc - 1), ("body_gyro", np.radians(gyro))):
        for axis, column in zip("xyz", values.T, strict=True):
            rows = lines(np.array([column[start : start + 128] for start in starts]), separator="  ")
            write(f"u/test/Inertial Signals/{part}_{axis}_test.txt", [f" {row}" for row in rows])
    write("u/test/y_test.txt", list("2221"))
    write("u/test/subject_test.txt", list("9994"))
    write("u/activity_labels.txt", "1 SITTING", "2 LAYING")
    first, second = load("u").recordings
    np.testing.assert_allclose(first.values, np.hstack([acc, gyro])[:256], atol=1e-3)
    assert (first.subject, first.rate_hz, set(labels_of(first))) == ("9", 50, {"LAYING"})
    assert (second.subject, len(second.values)) == ("4", 128)


def test_wisdm_and_motionsense_are_known_by_their_folders():
    for kind, values in (("accel", ACC * G), ("gyro", np.radians(GYRO))):
        write(
            f"w/raw/watch/{kind}/data_1611_{kind}_watch.txt",
            [f"{row};" for row in lines(1611, "B", ROW * 50_000_000, values)],
        )
    seen = Seen("w")
    seen.assert_has("watch.acc", "watch.gyro")
    assert (seen.shape(), seen.first["subject"], seen.first["labels"]) == (([120], 20), "1611", ["jogging"])
    header = "," + ",".join(
        f"{part}.{axis}" for part in ("gravity", "rotationRate", "userAcceleration") for axis in "xyz"
    )
    write(
        "m/A/ups_3/sub_12.csv", header, lines(ROW, ACC * 0 + ACC.mean(axis=0), np.radians(GYRO), ACC - ACC.mean(axis=0))
    )
    seen = Seen("m")
    seen.assert_has(gyro="gyro")
    assert (seen.shape(), seen.first["subject"], seen.first["labels"]) == (([120], 50), "12", ["stairs_up"])


REGIONS = [
    {"start": 90, "end": 410, "timeserieslabels": ["sit"]},
    {"start": 1000, "end": 1980, "timeserieslabels": ["hop"]},
]
UPLOAD = "/data/upload/4/9f8e7d6c-take_one.csv"
SEGMENTS = [
    {"name": "Label", "value": "sit", "start": 5, "end": 20},
    {"name": "Label", "value": "hop", "start": 50, "end": 99},
]
EXPORTS = {
    "full.json": json.dumps(
        [{"annotations": [{"result": [{"value": each} for each in REGIONS]}], "data": {"csv": UPLOAD}}]
    ),
    "min.json": json.dumps([{"csv": UPLOAD, "label": REGIONS, "annotation_id": 3, "annotator": 1}]),
    "min.csv": f'annotation_id,label,url\n3,"{json.dumps(REGIONS).replace(chr(34), 2 * chr(34))}",{UPLOAD}',
    "a.dcli": json.dumps([{"file_name": "take one.csv", "sessions": [{"session_name": "A", "segments": SEGMENTS}]}]),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_the_labels_of_label_studio_and_sensiml(name):
    write("d/take one.csv", PLAIN, SOUND)
    write(f"d/{name}", EXPORTS[name])
    for dataset in (load("d"), load("d/take one.csv", intervals=f"d/{name}")):
        (recording,) = dataset.recordings
        assert labels_of(recording) == [""] * 5 + ["sit"] * 16 + [""] * 29 + ["hop"] * 50 + [""] * 20
        assert not dataset.warnings
    Path("d/take one.csv").rename("d/other.csv")
    assert f"{name}: passed over" in load("d").warnings[0]


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8"])
@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_in_the_stated_encoding_unless_it_is_utf8(name, encoding):
    write("d/take one.csv", PLAIN, SOUND)
    Path("d", name).write_bytes(EXPORTS[name].replace("hop", "шаг").encode(encoding))
    dataset = load("d", encoding="cp1251")
    assert dataset.recordings[0].label_names == ("sit", "шаг") and not dataset.warnings


@pytest.mark.parametrize("name", ["a.jsonl", "a.ts"])
def test_the_stated_encoding_serves_other_text_than_tables(name):
    samples = [json.dumps({"ax": x, "ay": y, "az": z, "label": "hop"}) for x, y, z in ACC]
    texts = {"a.jsonl": samples, "a.ts": ["@classLabel true hop", "@data", f"{as_text(ACC, ':')}:hop"]}
    Path(name).write_bytes("\n".join(texts[name]).replace("hop", "шаг").encode("cp1251"))
    dataset = load(name, encoding="cp1251")
    assert dataset.recordings[0].label_names == ("шаг",) and "--encoding" not in " ".join(dataset.warnings)


def test_a_damaged_line_of_json_is_named():
    with pytest.raises(InputError, match="line 4 column"):
        load(write("a.jsonl", '{"ax": 1}', "", '{"ax": 2}', '{"ax": 3'))


def test_a_damaged_export_is_passed_over_for_that_reason_alone():
    write("d/take one.csv", PLAIN, SOUND)
    write("d/a.dcli", EXPORTS["a.dcli"][:-9])
    dataset = load("d")
    (warning,), (reason,) = dataset.warnings, dataset.passed_over.values()
    assert reason.startswith("it is damaged") and reason in warning


@pytest.mark.parametrize(("fields", "subject"), [({"subject": None}, None), ({"user": "ann", "Subject": 7}, "7")])
def test_the_subject_in_an_export(fields, subject):
    write("d/take one.csv", PLAIN, SOUND)
    write("d/min.json", json.dumps([{"csv": UPLOAD, "label": REGIONS, "annotation_id": 3, **fields}]))
    assert load("d").recordings[0].subject == subject


def test_a_report_that_was_saved_among_the_recordings_is_not_read_as_one():
    for number in range(20):
        write(f"d/{number}.csv", PLAIN, SOUND)
    hartool("inspect", "d", "--json", "d/report.json")
    dataset = load("d")
    assert len(dataset.recordings) == 20 and "holds results of hartool" in dataset.warnings[0]


def test_an_actigraph_file():
    pytest.importorskip("pygt3x")
    log = b""
    for second, samples in enumerate(np.rint(ACC * 256).astype("<i2").reshape(4, 30, 3)):
        record = struct.pack("<BBIH", 0x1E, 0x1A, 1_600_000_000 + second, samples.nbytes) + samples.tobytes()
        log += record + bytes([~np.bitwise_xor.reduce(np.frombuffer(record, np.uint8)) & 0xFF])
    with zipfile.ZipFile("a.gt3x", "w") as archive:
        archive.writestr("log.bin", log)
        archive.writestr("info.txt", "Serial Number: TAS1\nSample Rate: 30\nAcceleration Scale: 256.0\n")
    seen = Seen("a.gt3x")
    seen.assert_has()
    assert seen.shape() == ([120], 30)


@pytest.mark.parametrize(("name", "samples"), [("axivity.cwa", 360), ("geneactiv.bin", 600)])
def test_axivity_and_geneactiv(name, samples):
    pytest.importorskip("actfast")
    seen = Seen(needs.shared(f"cases/files/wrist-loggers/{name}"))
    np.testing.assert_allclose(seen.means("acc"), [0.1, -0.2, 0.97], atol=0.01)
    assert seen.shape() == ([samples], 100)


@pytest.mark.parametrize(("name", "maker"), [("a.cwa", "Axivity"), ("a.gt3x", "ActiGraph"), ("a.bin", "GENEActiv")])
def test_a_wrist_loggers_file_that_cannot_be_read_names_the_way_out(name, maker, monkeypatch):
    write(name, "Device Identity", "MD")
    with pytest.raises(InputError, match=f"{maker}.* as CSV|no raw samples"):
        load(name)
    for module in ("actfast", "pygt3x.reader"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"{maker}.*hartool\[loggers\].* as CSV"):
        load(name)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
def test_a_dataset_toml_as_windows_saves_it(encoding):
    write("d/a.csv", "ax,ay,az", lines(ACC * 1000))
    Path("d/dataset.toml").write_text(
        'version = "1"\r\nrate =\xa050\r\nunits = {acc = "mg"}', encoding=encoding, newline=""
    )
    Seen("d").assert_has()


@pytest.mark.parametrize(
    ("toml", "advice"),
    [
        ("layout = \u201ca.csv\u201d", "curly"),
        ('intervals = "C:\\labels\\a.csv"', "backslash"),
        ("rate = 12,5", "decimal point"),
    ],
)
def test_slips_in_a_dataset_toml_are_named(toml, advice):
    write("d/a.csv", PLAIN, SOUND)
    assert advice in hartool("inspect", Path(write("d/dataset.toml", toml)).parent, status=2)


def test_an_interval_with_a_spreadsheets_error_is_no_comment():
    write("marks.csv", "start,end,label", "s,s,", "0,1,sit", "#REF!,2,hop")
    assert "line 4" in hartool("inspect", write("a.csv", PLAIN, SOUND), "--intervals", "marks.csv", status=2)


CAPPED = """
import resource, sys
from click.testing import CliRunner
from hartool.cli import main
def inspect(name):
    result = CliRunner().invoke(main, ["inspect", name], catch_exceptions=False)
    print(name, result.exit_code, " ".join(result.output.split())[:300])
for name in sys.argv[1:5]:
    inspect(name)  # sound files, so that libraries and their threads have what they need before the cap
in_use = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmData")) << 10
resource.setrlimit(resource.RLIMIT_DATA, (in_use + (300 << 20),) * 2)
for name in sys.argv[5:]:
    inspect(name)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it caps memory as Linux does")
def test_small_files_that_declare_huge_tables_are_refused_under_a_memory_cap():
    shapes = {"sound": (120, 3), "wide": (2, 200_000_000), "long": (80_000_000, 6), "cubes": (900_000, 128, 6)}
    for name, shape in shapes.items():
        with h5py.File(f"{name}.h5", "w") as file:
            file.create_dataset("data", shape, "f8", chunks=True, data=ACC if name == "sound" else None)
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file.create_dataset("data", (200_000_000, 2), "f8", chunks=True)
    with Path("new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    savemat("sound.mat", {"data": ACC})
    savemat("wide.mat", {"data": np.zeros((2, 30_000_000), np.int8)}, do_compression=True)
    savemat("nested.mat", {"outer": {"data": np.zeros((30_000_000, 3), np.int8)}}, do_compression=True)
    for name in ("sound", "sparse"):
        with xlsxwriter.Workbook(f"{name}.xlsx") as book:
            sheet = book.add_worksheet()
            for row, values in enumerate(ACC):
                sheet.write_row(row, 0, values)
            if name == "sparse":
                sheet.write(1_048_575, 4000, 1)
    write("sound.csv", PLAIN, SOUND)
    write("ragged.csv", ["1," * 3999 + "1"] * 300, "1\n" * 1_000_000)
    with Path("header.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 3)})
    sound = [f"sound.{suffix}" for suffix in ("h5", "mat", "xlsx", "csv")]
    huge = {
        **dict.fromkeys(("wide.h5", "wide.mat", "new.mat"), "columns, and the limit"),
        **dict.fromkeys(("long.h5", "cubes.h5", "nested.mat"), "unpacks to over"),
        **dict.fromkeys(("sparse.xlsx", "ragged.csv"), "nearly all those cells are empty"),
        "header.npy": "cut short",
    }
    printed = subprocess.check_output(
        [sys.executable, "-c", CAPPED, *sound, *huge], text=True, timeout=120
    ).splitlines()
    for line, (name, words) in zip(printed[len(sound) :], huge.items(), strict=True):
        assert line.startswith(f"{name} 2 ") and words in line, line
