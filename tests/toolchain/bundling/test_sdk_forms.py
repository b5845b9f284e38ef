"""The forms for Zephyr and Arduino.

Sketches are built by the real arduino-builder. Zephyr, the nRF52 cores and the sensor libraries are in no package, so
stand_ins/ imitates them, with the oddities that the real ones have.
"""

import dataclasses
import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest

import hartool
from hartool.bundling.nano33 import nano33_sketch
from hartool.data.recording import Channel
from hartool.data.signal import Signal
from support import needs
from support.compiling import M4F, STRICT, run
from support.running import hartool as command

STAND_INS = Path(__file__).with_name("stand_ins")
DEBIAN_HARDWARE = Path("/usr/share/arduino/hardware")
needs_builder = pytest.mark.skipif(
    not (shutil.which("arduino-builder") and shutil.which("c++")), reason="arduino-builder or c++ is not installed"
)
needs_avr = pytest.mark.skipif(
    not (DEBIAN_HARDWARE / "arduino" / "avr").exists(), reason="arduino-core-avr is not installed"
)


@pytest.fixture(scope="module")
def exports(trained, tmp_path_factory):
    """One tree as a bundle, as a Zephyr module, and as an Arduino library that is installed in libraries/."""
    folder = tmp_path_factory.mktemp("forms")
    hartool.export(trained("tree"), folder / "bundle")
    hartool.package(trained("tree"), folder / "module", "zephyr")
    hartool.package(trained("tree"), folder / "har.zip", "arduino")
    with zipfile.ZipFile(folder / "har.zip") as archive:
        archive.extractall(folder / "libraries")
    return folder


def replayed_board(program, bundle):
    """Run a replay agent behind a pseudo-terminal, and check that `hil` passes. Return what the board says it is."""
    tty = pytest.importorskip("tty")
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    with subprocess.Popen([program], stdin=ours, stdout=ours) as agent:
        try:
            flags = ["--port", os.ttyname(theirs), "--windows", 20, "--json", "hil.json", "--no-html"]
            assert "PASS: 20 windows" in command("hil", bundle, *flags)
        finally:
            agent.kill()
    return json.loads(Path("hil.json").read_bytes())["board"]


def build_zephyr_sample(exports, symbols):
    """Build the sample for a board that defines these symbols."""
    flags = [f"-DZephyr_DIR={STAND_INS / 'zephyr'}", f"-DCMAKE_C_FLAGS={' '.join(STRICT)}"]
    board = ";".join(["CONFIG_CPU_CORTEX_M", *symbols.split()])
    run("cmake", "-S", exports / "module/samples/replay", "-B", "build", *flags, f"-DBOARD_SYMBOLS={board}")
    run("cmake", "--build", "build")


@needs.tool("cmake")
@pytest.mark.parametrize(
    ("symbols", "clock_hz", "virtual"),
    [
        pytest.param("CONFIG_CORTEX_M_SYSTICK CONFIG_QEMU_TARGET", 25e6, True, id="mps2"),
        pytest.param("CONFIG_SOC_FAMILY_NRF USB_CONSOLE CONFIG_USB_DEVICE_STACK", 64e6, False, id="older USB"),
        pytest.param(
            "CONFIG_CMSIS_CORE_HAS_SYSTEM_CORE_CLOCK USB_CONSOLE CONFIG_CDC_ACM_SERIAL_INITIALIZE_AT_BOOT",
            64e6,
            False,
            id="newer USB",
        ),
    ],
)
@pytest.mark.sampled(1)
def test_hil_reaches_the_zephyr_sample(exports, symbols, clock_hz, virtual):
    assert "config HAR_MODEL" in (exports / "module/Kconfig").read_text()
    build_zephyr_sample(exports, symbols)
    board = replayed_board("build/app", exports / "bundle")
    assert (board["clock_hz"], board["virtual"]) == (clock_hz, virtual)


@needs.tool("cmake")
def test_the_zephyr_sample_refuses_a_usb_console_that_nothing_starts(exports):
    with pytest.raises(AssertionError, match=r"error: .*nothing starts USB"):
        build_zephyr_sample(exports, "USB_CONSOLE")


def build_sketch(exports, sketch, board, *preferences):
    """Build a sketch into build/, with the exported library installed."""
    Path("build").mkdir()
    flags = ["-tools", "/usr/bin", "-libraries", exports / "libraries", "-build-path", Path("build").absolute()]
    for folder in (Path("/usr/share/arduino-builder"), DEBIAN_HARDWARE, STAND_INS / "arduino"):
        if folder.exists():
            flags += ["-hardware", folder]
    for preference in preferences:
        flags += ["-prefs", preference]
    arguments = ["arduino-builder", "-compile", *flags, "-fqbn", board, sketch / f"{sketch.name}.ino"]
    return subprocess.run(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=300)


@needs_builder
@pytest.mark.parametrize("board", ["feather", "dk"])
def test_hil_reaches_the_replay_sketch_and_learns_the_true_clock(exports, board):
    built = build_sketch(exports, exports / "libraries/har/examples/Replay", f"stand_in:nrf52:{board}")
    assert built.returncode == 0, built.stdout
    assert "warning" not in built.stdout.lower()  # the builder's, of the library's layout or its architectures
    assert replayed_board("build/app", exports / "bundle")["clock_hz"] == 64e6


@needs.gcc
def test_the_replay_sketchs_c_is_clean_for_a_cortex_m(exports):
    library = exports / "libraries/har"
    sources = sorted(library.glob("examples/Replay/*.c"))
    run("arm-none-eabi-gcc", *M4F, *STRICT, f"-I{library}/src", "-fsyntax-only", *sources)


@needs_builder
@needs_avr
def test_the_library_does_not_claim_to_run_on_an_avr(exports):
    built = build_sketch(exports, exports / "libraries/har/examples/Replay", "arduino:avr:uno")
    assert "may be incompatible with your current board" in built.stdout
    assert 'error: #error "This model needs an int of 32 bits' in built.stdout


def watch_nano_sketch(answer_us):
    """Run the built sketch for 10 s of its time. Return its lines, and the counts that the model was given."""
    environment = os.environ | {"ANSWER_US": str(answer_us)}
    done = subprocess.run(["build/app"], env=environment, capture_output=True, text=True, check=True, timeout=300)
    return done.stdout.splitlines(), np.loadtxt(done.stderr.splitlines())


def assert_is_the_stand_ins_motion(samples, rate_hz, tolerance):
    """Check samples against the motion in Wire.h, whatever their delay. `tolerance` is a share of its amplitude."""
    assert 9.5 * rate_hz < len(samples) < 10 * rate_hz
    turning = np.exp(2j * np.pi * 3 * np.arange(len(samples)) / rate_hz)
    delay = np.exp(1j * np.angle(np.mean((samples[:, 1] + 1j * samples[:, 0]) / turning)))
    expected = np.stack([(turning * delay).imag, (turning * delay).real], axis=1)
    for triad in (samples[:, :3], samples[:, 3:] / 100):
        assert np.abs(triad[:, :2] - expected).max() < tolerance
        assert np.sqrt(np.mean((triad[:, 2] - 1) ** 2)) < 10 * tolerance  # a vibration that the rate cannot hold


@needs_builder
@pytest.mark.parametrize("revision", [1, 2])
def test_the_nano_sketch_gives_the_model_right_handed_samples_at_its_rate(trained, exports, revision):
    model = trained("tree")
    sketch = Path(shutil.copytree(exports / "libraries/har/examples/Nano33BLE", "Nano33BLE")).absolute()
    shutil.copy(STAND_INS / "arduino/spy.cpp", sketch)
    preferences = [f"compiler.extra_flags=-DBOARD_REVISION={revision}", "compiler.link_flags=-Wl,--wrap=har_push"]
    built = build_sketch(exports, sketch, "stand_in:nrf52:nano", *preferences)
    assert built.returncode == 0, built.stdout
    assert 'warning: #warning "The accelerometer clips at 4 g' in built.stdout

    (shortfall, *answers), counts = watch_nano_sketch(answer_us=3_000)
    assert_is_the_stand_ins_motion(counts / model.signal.counts_per_unit, model.signal.rate_hz, tolerance=0.005)
    assert "Train with --range acc=4" in shortfall
    assert answers and set(answers) <= set(model.classes)
    assert len(answers) == len(model.signal.starts(len(counts)))

    _, counts = watch_nano_sketch(answer_us=22_000)  # a reading is lost at each answer
    assert_is_the_stand_ins_motion(counts / model.signal.counts_per_unit, model.signal.rate_hz, tolerance=0.1)

    lines, counts = watch_nano_sketch(answer_us=200_000)  # too many are lost, so each answer needs a whole new window
    assert "Readings were lost" in lines[2]
    assert sum(line in model.classes for line in lines) == len(counts) // model.signal.window


ACC_X = Channel("wrist", "acc", "x", "g", 4)


@pytest.mark.parametrize(
    ("channel", "rate_hz", "revision", "expected"),
    [
        (Channel("wrist", "gyro", "z", "deg/s", 2000), 100, 2, None),
        (Channel("wrist", "gyro", "z", "deg/s", 4000), 50, 1, "Train with --range gyro=2000"),
        (Channel("wrist", "gyro", "z", None, 32768), 50, 1, "reads in deg/s, and the model takes an unknown unit"),
        (Channel("wrist", 'emg "ü"\\', "", "mV", 4), 50, 1, "needs wrist.emg"),
        (dataclasses.replace(ACC_X, sensor="ankle"), 50, 1, "needs ankle.acc_x"),
        (dataclasses.replace(ACC_X, axis="y"), 110, 1, None),
        (dataclasses.replace(ACC_X, axis="y"), 110, 2, "Train with --rate 100"),
        (dataclasses.replace(ACC_X, axis="y"), 200, 1, "Train with --rate 119"),
    ],
)
@needs.tool("c++")
def test_the_nano_sketch_warns_of_what_its_sensor_cannot_give(channel, rate_hz, revision, expected):
    files = nano33_sketch("har", Signal((ACC_X, channel), rate_hz, window=40, hop=10))
    Path("sketch.cpp").write_bytes(files["Nano33BLE.ino"])
    for header in ("Arduino_LSM9DS1.h", "Arduino_BMI270_BMM150.h", "Wire.h", "har.h", "Resampler.h"):
        Path(header).touch()
    arguments = ["c++", "-E", "-I.", f"-DBOARD_REVISION={revision}", "sketch.cpp"]
    printed = subprocess.run(arguments, capture_output=True, text=True, check=True, timeout=300).stderr
    warnings = [line for line in printed.splitlines() if "warning: #warning" in line]
    assert len(warnings) == (1 if expected else 0), printed
    assert all(expected in warning for warning in warnings)
