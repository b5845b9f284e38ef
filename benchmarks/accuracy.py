"""The default model on unseen people, as deployed. With the argument loso, it leaves one subject out."""

import sys

import hartool
from common import FOUR, markdown, publish, real_data


def problems():
    yield "watch, 7 exercises", hartool.load("watch"), ()
    if folder := real_data("hugadb"):
        shin = hartool.load(folder, ["right_shin"])
        yield "HuGaDB right shin, 4 classes", shin, FOUR
        yield "the same with running and sitting", shin, (*FOUR, "running", "sitting")
    if folder := real_data("usc_had"):
        yield "USC-HAD, 4 classes", hartool.load(folder), FOUR


def main() -> None:
    cv, rows = "loso" if sys.argv[1:] == ["loso"] else "subjects:5", []
    for title, data, classes in problems():
        scores = hartool.evaluate(data, hartool.Settings(classes=classes), cv).to_json()
        low, high = scores["intervals"]["macro_f1"]
        worst = scores["by_subject"][scores["worst_subject"]]["accuracy"]
        figures = scores["macro_f1"], scores["float"]["macro_f1"], worst
        deployed, floats, worst = (f"{figure:.3f}" for figure in figures)
        rows.append((title, len(scores["by_subject"]), deployed, f"{low:.3f} to {high:.3f}", floats, worst))
        print(*rows[-1], flush=True)
    headings = ("data", "people", "macro F1", "95% interval", "as floats", "worst person's accuracy")
    publish("models.md", "loso" if cv == "loso" else "accuracy", markdown(headings, rows))


if __name__ == "__main__":
    main()
