"""Runs each paper's recipe on the real data there is, and sets the result beside the paper's."""

import dataclasses
import tempfile
from pathlib import Path

import hartool
from common import GAIT_CLASSES, markdown, publish, real_data


@dataclasses.dataclass(frozen=True)
class Run:
    """A paper's recipe on one of our data sets."""

    recipe: str
    data: str
    papers_figure: str
    difference: str  # between the paper's protocol and ours
    sensors: tuple[str, ...] = ()
    classes: tuple[str, ...] = GAIT_CLASSES
    cv: str | None = None  # by default the recipe's


RUNS = [
    Run(
        recipe="mitchell",
        data="usc_had",
        papers_figure="F1 0.812 (table 3)",
        difference="Same data. Theirs has a 10 s window and tuned sizes.",
    ),
    Run(
        recipe="mitchell",
        data="hugadb",
        sensors=("right_shin",),
        papers_figure="F1 1.000 (table 8)",
        difference="Same data. Theirs seems to be one held-out person; ours is each in turn.",
    ),
    Run(
        recipe="jaen-vargas",
        data="usc_had",
        papers_figure="F1 0.871",
        difference="Their data was not at hand. Theirs has 20-sample windows and other activities.",
    ),
    Run(
        recipe="afzali-arani",
        data="usc_had",
        sensors=("acc",),
        papers_figure="F1 0.832 (acceleration alone)",
        difference="PPG-DaLiA was not at hand. Theirs is a wrist, ours a hip, with other activities.",
    ),
    Run(
        recipe="kuduz",
        data="usc_had",
        papers_figure="accuracy 0.954 (IMU)",
        difference="Their data was not at hand. Theirs tells walking speeds apart.",
    ),
    Run(
        recipe="mueller",
        data="watch",
        classes=(),
        cv="subjects:5",
        papers_figure="accuracy 0.9986 (right ankle)",
        difference="Their data was not at hand. Ours is a wrist, in five subject folds.",
    ),
]


def our_figure(scores: dict) -> str:
    """Give the scores on steady windows, as the papers do."""
    steady = scores["steady"]
    text = f"F1 {steady['macro_f1']:.3f}, accuracy {steady['accuracy']:.3f} ({scores['cv']})"
    if scores["optimistic"]:
        text += f", optimistic; F1 {scores['subject_wise']['steady']['macro_f1']:.3f} on unseen people"
    return text


def table_row(run: Run, source: str | Path) -> tuple[str, ...]:
    """Score a recipe, then export it and check it on the virtual board."""
    recipe = hartool.load_recipe(run.recipe)
    data = hartool.load(source, list(run.sensors))
    settings = dataclasses.replace(recipe.settings(), classes=run.classes)
    scores = hartool.evaluate(data, settings, run.cv or recipe.cv).to_json()
    with tempfile.TemporaryDirectory() as scratch:
        bundle = hartool.export(hartool.train(data, settings).model, Path(scratch) / "bundle")
        hartool.replay(bundle, hartool.ReplayOptions(windows=32)).assert_passed()
    return (
        f"{run.recipe} ({settings.model})",
        " ".join([run.data, *run.sensors]),
        run.papers_figure,
        our_figure(scores),
        f"{bundle.costs.flash_bytes / 1024:.1f} KiB",
        f"{bundle.costs.cycles:,}",
        run.difference,
    )


def main() -> None:
    rows = []
    for run in RUNS:
        source = "watch" if run.data == "watch" else real_data(run.data)
        if source is None:
            print(f"Skipping {run.recipe}: {run.data} is not in $HARTOOL_SHARED/data.")
            continue
        rows.append(table_row(run, source))
        print(*rows[-1], flush=True)
    headings = ("recipe", "our data", "paper", "ours", "flash", "cycles (emulator)", "how they differ")
    publish("models.md", "reproduce", markdown(headings, rows))


if __name__ == "__main__":
    main()
