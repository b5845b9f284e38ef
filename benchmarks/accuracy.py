"""Scores the default model on unseen people, as deployed: the mean of three seeds."""

import statistics

import hartool
from common import GAIT_CLASSES, markdown, publish, real_data

SEEDS = (0, 1, 2)
POSTURES_AND_RUNNING = ("running", "sitting", "sitting_down", "standing_up")


def problems():
    """Yield the title, recordings and classes of each problem whose data is at hand."""
    yield "watch, 7 exercises", hartool.load("watch"), ()
    if folder := real_data("hugadb"):
        shin = hartool.load(folder, ["right_shin"])
        yield "HuGaDB right shin, 4 classes", shin, GAIT_CLASSES
        yield "HuGaDB right shin, 8 classes", shin, (*GAIT_CLASSES, *POSTURES_AND_RUNNING)
    if folder := real_data("usc_had"):
        yield "USC-HAD, 4 classes", hartool.load(folder), GAIT_CLASSES


def mean(values, decimals: int = 3) -> str:
    known = [value for value in values if value is not None]
    return f"{statistics.fmean(known):.{decimals}f}" if known else "-"


def table_row(title: str, runs: list[dict]) -> tuple[object, ...]:
    f1s = [run["macro_f1"] for run in runs]
    low, high = (mean(run["intervals"]["macro_f1"][end] for run in runs) for end in (0, 1))
    return (
        title,
        len(runs[0]["by_subject"]),
        mean(f1s),
        f"{min(f1s):.3f} to {max(f1s):.3f}",
        f"{low} to {high}",
        mean(run["float"]["macro_f1"] for run in runs),
        mean(run["steady"]["macro_f1"] for run in runs),
        mean(run["by_subject"][run["worst_subject"]]["accuracy"] for run in runs),
        mean((run["timeline"]["delay_s"]["median"] for run in runs), 2),
        mean((run["timeline"]["false_changes_per_hour"] for run in runs), 0),
    )


def main() -> None:
    rows = []
    for title, data, classes in problems():
        runs = [hartool.evaluate(data, hartool.Settings(classes=classes, seed=seed)).to_json() for seed in SEEDS]
        rows.append(table_row(title, runs))
        print(*rows[-1], flush=True)
    headings = (
        "data",
        "people",
        "macro F1",
        "over the seeds",
        "95% interval",
        "as floats",
        "steady windows",
        "worst person's accuracy",
        "delay (s)",
        "false changes an hour",
    )
    publish("models.md", "accuracy", markdown(headings, rows))


if __name__ == "__main__":
    main()
