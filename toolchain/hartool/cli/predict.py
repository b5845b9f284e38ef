"""`hartool predict`."""

import dataclasses
import itertools
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import cloup

from hartool.cli import artifacts, inputs, options, outputs, ui
from hartool.cli.parameters import OUTPUT_FILE, PATH

if TYPE_CHECKING:
    from hartool.training.predict import Prediction

_SHOWN_STRETCHES = 60


def _model_and_data(paths: tuple[str, ...], model_flag: Path | None) -> tuple[Path, str]:
    """Tell the model's folder from the recordings. The two may come in either order."""
    *named, data = artifacts.models_first(paths)
    if named:
        return Path(named[0]), data
    # `model = "rf"` in hartool.toml is meant for training.
    if model_flag and (model_flag.exists() or not inputs.is_from_config_file("model_path")):
        return model_flag, data
    return artifacts.latest("model", "train"), data


def _show_stretches(predictions: Sequence["Prediction"]) -> None:
    """Print a row for each run of windows that got the same label."""
    runs = itertools.groupby(predictions, lambda prediction: (prediction.path, prediction.label))
    stretches = [list(windows) for _, windows in runs]
    rows = []
    for stretch in stretches[:_SHOWN_STRETCHES]:
        first, last = stretch[0], stretch[-1]
        confidence = statistics.fmean(prediction.confidence for prediction in stretch)
        times = f"{first.start_s:.1f}", f"{last.end_s:.1f}"
        rows.append((Path(first.path).name, first.label, *times, len(stretch), f"{confidence:.2f}"))
    ui.table(["recording", "label", "from (s)", "to (s)", "windows", "confidence"], rows, text_columns=2)
    if len(stretches) > len(rows):
        ui.say(f"And {len(stretches) - len(rows):,} more stretches; -o writes every window.")


@options.command("hartool predict my_model new_walk.csv -o labels.csv")
@cloup.argument("paths", nargs=-1, required=True, metavar="[MODEL] DATA")
@cloup.option_group(
    "Model",
    cloup.option("--model", "model_path", type=PATH, help="The model's folder, if you do not give it as MODEL."),
)
@options.reading
@cloup.option_group(
    "Output",
    cloup.option("-o", "--output", type=OUTPUT_FILE, help="Write the label of every window to this file as CSV."),
    options.json_output,
)
def predict(
    paths: tuple[str, ...], model_path: Path | None, output: Path | None, json_path: Path | None, **flags: Any
) -> None:
    """Label recordings, exactly as the device would.

    MODEL is the folder of a trained or adopted model, by default the latest. DATA is a recording, or a folder of them.
    """
    from hartool.models.store import load_model
    from hartool.training.predict import predict as label_windows
    from hartool.training.predict import prediction_scores
    from hartool_hil.stored import write_csv

    if len(paths) > 2:
        raise click.UsageError("Give one recording or folder, after the model if you name it.")
    outputs.check_writable(output, json_path)
    folder, data = _model_and_data(paths, model_path)
    model = load_model(folder)
    predictions = label_windows(model, inputs.read_for_model(data, flags, model))

    _show_stretches(predictions)
    scores = prediction_scores(predictions, model.classes)
    if scores["labelled_windows"]:
        ui.say(
            f"{scores['accuracy']:.1%} of the {scores['labelled_windows']:,} labelled windows agree with the label at "
            f"their centre. Macro F1 is {scores['macro_f1']:.3f}."
        )
    if 0 < (steady := scores["steady"])["windows"] < scores["labelled_windows"]:
        ui.say(f"On the {steady['windows']:,} steady ones it is {steady['macro_f1']:.3f}.")
    rows = [dataclasses.asdict(prediction) for prediction in predictions]
    if output:
        write_csv(output, rows)
    outputs.write_json(json_path, {"windows": len(rows), **scores, "predictions": rows})
    ui.next_step("export", folder, "--target", "nrf52")
