"""What is asked of a release's stored files, both when they are saved and when they are opened again."""

import json
from pathlib import Path

import hartool
from support import running

STUDY = ("recordings.csv", "--study", "study.sqlite", "--jobs", "1", "--no-html", "--json", "artifacts/out.json")
STUDIES = {
    "sweep": ("sweep", "--models", "rf,knn", "--trees", "3", "--windows", "16,24", "--cv", "subjects:2"),
    "search": ("search", "--models", "rf,svm,voting", "--windows", "16,24", "--trials", "24", "--compiler", "zig"),
}


def answers(model, data):
    """The label and the confidence of each window."""
    return [[each.label, each.confidence] for each in hartool.predict(model, data)]


def run_study(name):
    """Runs the sweep or the search in the current folder's study. Returns its JSON."""
    command, *arguments = STUDIES[name]
    running.hartool(command, *STUDY, *arguments)
    return json.loads(Path("artifacts/out.json").read_text(encoding="utf-8"))


def run_studies():
    """Runs a sweep and a search in the current folder's study. Returns how many trials each ran, and all its trials."""
    found = {}
    for name in STUDIES:
        result = run_study(name)
        rows = result.get("ranked") or result["trials"]
        trials = [[row["model"], row["window"], row["options"], row.get("macro_f1")] for row in rows]
        found[name] = {"ran": result["ran"], "trials": trials}
    return found
