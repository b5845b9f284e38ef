"""`hartool check-sensor`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import cloup

from hartool.cli import artifacts, inputs, options, outputs, ui
from hartool.cli.parameters import OUTPUT_FILE, Flags
from hartool_targets.errors import BoardError, CheckFailed

if TYPE_CHECKING:
    from hartool.sensing.check import SensorCheck


def _record(port: str, baud: int, seconds: float, flags: Flags) -> str:
    """Save what the board sends, and return the file's path."""
    from hartool.data.capture import capture_lines
    from hartool_hil.ports import open_port

    with open_port(port, baud, rts=True) as link, ui.progress("Recording") as progress:
        ui.say(f"Recording for {seconds:g} s. Wear the sensor as in training, and do the model's activities.")
        folder = artifacts.ROOT / "recordings"
        capture = capture_lines(
            link, folder, "sensor", "check", flags["columns"] or (), seconds, lambda rows: progress(rows, 0)
        )
    ui.say(f"Saved {capture.rows:,} samples to {capture.path}.")
    if capture.unplugged:
        raise BoardError(f"The port {port} went away. What had arrived is kept, and can be checked as a file.")
    return str(capture.path)


def _show(check: "SensorCheck") -> None:
    from hartool.sensing.fix import SAME_RATE

    for sentence in check.confirmed:
        ui.say(sentence)
    if check.is_fix:
        ui.say("\n" + check.c)
    if abs(check.rate_hz / check.model_rate_hz - 1) > SAME_RATE:
        ui.say(f"Set the sensor to {check.model_rate_hz:.3g} Hz, or train with --rate {check.rate_hz:.3g}.")
    for sentence in check.unsettled:
        ui.warn(f"Not settled: {sentence[0].lower()}{sentence[1:]}")


@options.command("hartool check-sensor my_model minute.csv -o sensor_fix.h")
@cloup.argument("paths", nargs=-1, metavar="[MODEL] [RECORDING]")
@cloup.option_group(
    "Board",
    "In place of RECORDING. The board must print each sample as a line of numbers with commas between them.",
    cloup.option("--port", help="The board's serial port, or a pyserial URL."),
    cloup.option("--baud", type=click.IntRange(1), default=115200, metavar="RATE", help="The port's baud rate."),
    cloup.option(
        "--seconds", type=click.FloatRange(0, min_open=True), default=60, metavar="N", help="How long to record."
    ),
)
@options.reading
@cloup.option_group(
    "Output",
    cloup.option("-o", "--output", type=OUTPUT_FILE, help="Write the C that turns the driver's readings into samples."),
    options.json_output,
)
def check_sensor(
    paths: tuple[str, ...],
    port: str | None,
    baud: int,
    seconds: float,
    output: Path | None,
    json_path: Path | None,
    **flags: Any,
) -> None:
    """Check that your product's sensor has the axes, units and rate of a model's training data.

    MODEL is the folder of a model or of a bundle, by default the latest model. RECORDING is about a minute of what your
    driver reads, while the sensor is worn as in training. Here --rate is the rate of a file that has no times.
    """
    from hartool.models.store import load_model
    from hartool.sensing.check import check_sensor as compare
    from hartool.sensing.wording import joined
    from hartool_hil.bundle import MODEL
    from hartool_hil.stored import write_text

    is_only_a_model = not port and len(paths) == 1 and artifacts.has_manifest(paths[0])
    if len(paths) + bool(port) not in (1, 2) or is_only_a_model:
        raise click.UsageError("Give one recording, or --port, after the model if you name it.")
    outputs.check_writable(output, json_path)
    named = artifacts.models_first(paths)
    data = None if port else named.pop()
    folder = Path(named[0]) if named else artifacts.latest("model", "train")
    model = load_model(folder / MODEL if (folder / MODEL).is_dir() else folder)
    if data is None:
        data, flags = _record(str(port), baud, seconds, flags), {**flags, "columns": None}
    check = compare(model, inputs.read_as_recorded(data, flags, model))
    _show(check)
    outputs.write_json(json_path, check.to_json())
    if output and check.c:
        write_text(output, check.c)
        ui.say(f"Wrote {output}.")
    if not check.agrees:
        raise CheckFailed(f"The sensor does not agree with the model: {joined(check.findings)}.")
    verdict = "agrees with the model, as far as this recording shows" if check.unsettled else "agrees with the model"
    ui.say(f"PASS: the sensor {verdict}.", "bold green")
    ui.next_step("hil" if (folder / MODEL).is_dir() else "export", folder)
