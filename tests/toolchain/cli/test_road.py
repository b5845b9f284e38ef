"""The commands, as a user runs them."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from hartool.cli import demo
from hartool.cli.parameters import MILLISECONDS
from support import needs, synthetic
from support.running import hartool


def imported_by(*arguments):
    """The names of the modules that a command loads, among the words that it prints."""
    script = "import sys; from hartool.cli import main; main(standalone_mode=False); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
    return set(done.stdout.split())


@needs.micro
def test_replaying_a_network_imports_nothing_of_training():
    imported = imported_by("hil", needs.ROOT / "artifacts/reference/bundle", "--windows", "2", "--no-html")
    assert "PASS:" in imported and not imported & {"torch", "tensorflow", "sklearn", "scipy.signal", "scipy.stats"}


def test_help_imports_nothing_heavy():
    imported = imported_by("train", "--help")
    assert "click" in imported and not imported & {"torch", "tensorflow", "sklearn", "numpy", "scipy", "polars"}


def test_each_command_takes_the_latest_and_names_the_next(tmp_path):
    synthetic.write_csv(tmp_path / "my data.csv")
    assert "Run `hartool train` first" in hartool("export", status=2)
    output = hartool("train", "my data.csv", "--model", "rf", "--window", "1s", "--test-subjects", "3,5")
    assert "Held out: 3, 5" in output and "deployed" in output and "Next: hartool export" in output
    output = hartool("export", "--target", "nrf52")
    assert "Using the latest model" in output and "Next: hartool hil" in output
    assert "PASS: 30 windows, 0 mismatches" in hartool("hil", "--windows", 30)
    hartool("predict", "my data.csv", "-o", "labels.csv")
    rows = list(csv.DictReader(Path("labels.csv").read_text().splitlines()))
    assert sum(row["label"] == row["truth"] for row in rows) > 0.8 * len(rows) > 100


def test_evaluate_writes_the_contracts_keys(tmp_path):
    hartool(
        "evaluate", synthetic.write_csv(tmp_path / "d.csv"), "--model", "rf", "--cv", "loso", "--json", "out/e.json"
    )
    report = json.loads(Path("out/e.json").read_text())
    assert 0.6 < report["macro_f1"] <= 1 and 0.6 < report["accuracy"] <= 1
    assert report["windows"] == sum(fold["windows"] for fold in report["folds"]) and len(report["folds"]) == 5


def test_options_stand_in_a_configuration_file(tmp_path):
    synthetic.write_csv(tmp_path / "d.csv")
    Path("hartool.toml").write_text(
        'model = "rf"\nkernel = "poly"\nclasses = ["rest", "run"]\n[train]\nwindow = 30\ntest-subjects = [2]\n'
    )
    output = hartool("train", "d.csv", "--overlap", 0.5)
    assert "Trained the rf" in output and "30 samples every 15. Held out: 2." in output and "walk" not in output
    Path("hartool.toml").write_text("modle = 1")
    assert '"modle" is not an option' in hartool("train", "d.csv", status=2)


def test_the_demo_without_the_nn_extra_runs_the_forest_and_says_so(monkeypatch):
    monkeypatch.setattr(demo, "nn_installed", lambda: False)
    output = hartool("demo")
    assert "runs the forest alone" in output and output.count("PASS: 256 windows, 0 mismatches") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "nowhere.csv"], "nowhere.csv does not exist"),
        (["train", "watch", "--sensor", "ankle"], "right_wrist"),
        (["evaluate", "watch", "--model", "rf", "--cv", "subjects:11"], "from 2 to 10 folds"),
        (["evaluate", "watch", "--model", "rf", "--json", "."], "it is a folder"),
        (["export", "."], "There is no model here"),
        (["hil"], "Run `hartool export` first"),
    ],
)
def test_bad_input_exits_2_with_the_cause(arguments, message):
    assert message in hartool(*arguments, status=2)


@pytest.mark.parametrize("micro", ["u", "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"])
def test_a_time_takes_every_spelling_of_micro(micro):
    assert MILLISECONDS.convert(f"500{micro}s", None, None) == 0.5


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_json_for_standard_output_follows_it_into_a_file():
    Path("stdout").symlink_to("/proc/self/fd/1")  # as /dev/stdout is
    Path("log").write_text("earlier\n")
    data = synthetic.write_csv(Path("d.csv"), synthetic.dataset(subjects=1, samples=60))
    with Path("log").open("a") as log:
        command = [sys.executable, "-m", "hartool", "inspect", data, "--quiet", "--json", "stdout"]
        subprocess.run(command, stdout=log, check=True)
    earlier, _, written = Path("log").read_text().partition("\n")
    assert earlier == "earlier" and json.loads(written)["recordings"] and Path("stdout").is_symlink()


def test_quiet_prints_only_failures(forest_bundle):
    flags = ["hil", forest_bundle, "--windows", 4, "--no-html"]
    assert hartool("--quiet", *flags) == hartool(*flags, "-q") == ""
    assert "flash budget" in hartool(*flags, "--quiet", "--max-flash", "1k", status=1)


def test_colour_is_for_terminals_without_no_color(monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("TERM", "xterm")
    assert "\x1b" not in hartool("export", status=2)
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert "31m" in hartool("export", status=2)
    monkeypatch.setenv("NO_COLOR", "1")
    assert "31m" not in hartool("export", status=2)


def test_the_shell_completes_options(monkeypatch):
    for name, value in (
        ("_HARTOOL_COMPLETE", "bash_complete"),
        ("COMP_WORDS", "hartool export --format z"),
        ("COMP_CWORD", "3"),
    ):
        monkeypatch.setenv(name, value)
    assert "zephyr" in hartool()


def test_a_network_bundle_replays_where_no_interpreter_is_installed(monkeypatch):
    for package in ("tflite_micro", "ai_edge_litert"):
        monkeypatch.setitem(sys.modules, package, None)
    output = hartool("hil", needs.ROOT / "artifacts/reference/bundle", "--windows", 4)
    assert "PASS" in output and "latency is not measured" in output
