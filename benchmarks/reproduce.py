"""Runs each paper's recipe on the real data there is, and sets the result beside the paper's."""

import dataclasses
import tempfile
from pathlib import Path

import hartool
from common import FOUR, markdown, publish, real_data

# recipe, data, sensors, classes, the scheme if not the recipe's, the paper's figure, how the protocols differ
RUNS = [
    (
        "mitchell",
        "usc_had",
        [],
        FOUR,
        None,
        "F1 0.812 (table 3)",
        "Same data. Theirs has a 10 s window and tuned sizes.",
    ),
    (
        "mitchell",
        "hugadb",
        ["right_shin"],
        FOUR,
        None,
        "F1 1.000 (table 8)",
        "Same data. Theirs seems to be one held-out person; ours is each in turn.",
    ),
    (
        "jaen-vargas",
        "usc_had",
        [],
        FOUR,
        None,
        "F1 0.871",
        "Their data was not at hand. Theirs has 20-sample windows and other activities.",
    ),
    (
        "afzali-arani",
        "usc_had",
        ["acc"],
        FOUR,
        None,
        "F1 0.832 (acceleration alone)",
        "PPG-DaLiA was not at hand. Theirs is a wrist, ours a hip, with other activities.",
    ),
    (
        "kuduz",
        "usc_had",
        [],
        FOUR,
        None,
        "accuracy 0.954 (IMU)",
        "Their data was not at hand. Theirs tells walking speeds apart.",
    ),
    (
        "mueller",
        "watch",
        [],
        (),
        "subjects:5",
        "accuracy 0.9986 (right ankle)",
        "Their data was not at hand. Ours is a wrist, in five subject folds.",
    ),
]


def our_figure(scores: dict) -> str:
    text = f"F1 {scores['macro_f1']:.3f}, accuracy {scores['accuracy']:.3f} ({scores['cv']})"
    return text + (
        f", optimistic; F1 {scores['subject_wise']['macro_f1']:.3f} on unseen people" if scores["optimistic"] else ""
    )


def main() -> None:
    rows = []
    for name, source, sensors, classes, cv, theirs, difference in RUNS:
        if not (folder := source if source == "watch" else real_data(source)):
            print(f"Skipping {name}: {source} is not in $HARTOOL_SHARED/data.")
            continue
        recipe, data = hartool.load_recipe(name), hartool.load(folder, sensors)
        settings = dataclasses.replace(recipe.settings(), classes=classes)
        scores = hartool.evaluate(data, settings, cv or recipe.cv).to_json()
        with tempfile.TemporaryDirectory() as scratch:
            bundle = hartool.export(hartool.train(data, settings).model, Path(scratch) / "bundle")
            hartool.replay(bundle, hartool.ReplayOptions(windows=32)).assert_passed()
        costs = f"{bundle.costs.flash_bytes / 1024:.1f} KiB", f"{bundle.costs.cycles:,}"
        rows.append(
            (f"{name} ({settings.model})", " ".join([source, *sensors]), theirs, our_figure(scores), *costs, difference)
        )
        print(*rows[-1], flush=True)
    headings = ("recipe", "our data", "paper", "ours", "flash", "cycles (emulator)", "how they differ")
    publish("models.md", "reproduce", markdown(headings, rows))


if __name__ == "__main__":
    main()
