"""Measures what the rest gate saves on HuGaDB's sitting and standing, and what it costs in F1."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import hartool
from accuracy import POSTURES_AND_RUNNING
from common import GAIT_CLASSES, markdown, publish, real_data

STILL = ("sitting", "standing")


def row(data, model: str) -> tuple[str, ...]:
    settings = hartool.Settings(model, classes=(*GAIT_CLASSES, *POSTURES_AND_RUNNING), rest_gate=True)
    evaluation = hartool.evaluate(data, settings)
    scores = evaluation.to_json()
    still = [evaluation.classes.index(name) for name in STILL]
    held = np.concatenate([fold.rests.held[np.isin(fold.truth, still)] for fold in evaluation.folds]).mean()
    with tempfile.TemporaryDirectory() as folder:
        bundle = hartool.export(hartool.train(data, settings).model, Path(folder, "bundle"))
    awake, at_rest = bundle.load.cycles_a_second, bundle.load_at_rest.cycles_a_second
    return (
        model,
        f"{scores['rest']['ungated_macro_f1']:.3f}",
        f"{scores['macro_f1']:.3f}",
        f"{held:.0%}",
        f"{awake:,}",
        f"{held * at_rest + (1 - held) * awake:,.0f}",
        f"{at_rest:,}",
    )


def main() -> None:
    folder = real_data("hugadb")
    if folder is None:
        sys.exit("HuGaDB is not in $HARTOOL_SHARED/data.")
    data = hartool.load(folder, ["right_shin"])
    headings = (
        "model",
        "macro F1 without",
        "with the gate",
        "sitting and standing that is held",
        "cycles a second awake",
        "over sitting and standing",
        "while it is closed",
    )
    publish("power.md", "rest", markdown(headings, [row(data, model) for model in ("cnn", "rf")]))


if __name__ == "__main__":
    main()
