"""A sweep of HuGaDB's sensors beside table 8 of Mitchell et al.; with the argument search, a ten-minute search."""

import json
import subprocess
import sys
import time

from common import GAIT_CLASSES, ROOT, markdown, publish, real_data

FOLDER = ROOT / "artifacts" / "benchmarks"
WINDOWS = ("1s", "2s", "4s")
# The paper's F1 for each sensor.
TABLE_8 = {
    "right_thigh": 1.0,
    "left_thigh": 0.966,
    "right_shin": 1.0,
    "left_shin": 0.986,
    "right_foot": 0.952,
    "left_foot": 0.779,
    "right_emg": 0.229,
    "left_emg": 0.330,
}
FOREST = ["--trees", "30", "--features", "default"]
BUDGET = ["--max-flash", "8k", "--max-ram", "3k", "--max-latency", "0.5ms"]


def hartool(*words) -> float:
    """Run a hartool command in FOLDER. Returns how many seconds it took."""
    began = time.monotonic()
    subprocess.run([sys.executable, "-m", "hartool", *map(str, words)], cwd=FOLDER, check=True)
    return time.monotonic() - began


def study(command: str, *flags: str) -> tuple[dict, float]:
    """Run a sweep or a search on HuGaDB from scratch. Returns its JSON, and how many seconds it took."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / f"{command}.sqlite").unlink(missing_ok=True)
    data = real_data("hugadb")
    if data is None:
        sys.exit("HuGaDB is not in $HARTOOL_SHARED/data.")
    files = ["--study", f"{command}.sqlite", "--json", f"{command}.json"]
    seconds = hartool(command, data, "--classes", ",".join(GAIT_CLASSES), *flags, *files)
    return json.loads((FOLDER / f"{command}.json").read_text(encoding="utf-8")), seconds


def sweep() -> None:
    """Score a forest on every sensor and window length."""
    result, seconds = study("sweep", "--sensors", "each", "--windows", ",".join(WINDOWS), "--models", "rf", *FOREST)
    cells: dict[str, dict[str, str]] = {}  # by sensor, the best first, and then by window
    for trial in result["ranked"]:
        mark = "\\*" if trial["tied"] else ""
        cells.setdefault(trial["sensor"], {})[trial["window"]] = f"{trial['macro_f1']:.3f}{mark}"
    rows = []
    for sensor, by_window in cells.items():
        rows.append((sensor, *(by_window[window] for window in WINDOWS), f"{TABLE_8[sensor]:.3f}"))
    table = markdown(("sensor", "1 s", "2 s", "4 s", "Mitchell et al."), rows)
    publish("studies.md", "sweep", f"{table}\n\\* cannot be told apart from the best. It took {seconds:.0f} s.\n")


def search() -> None:
    """Search for the best model within BUDGET, and check on the virtual board that it fits."""
    result, _ = study("search", "--sensor", "right_ankle", *BUDGET, "--time", "10m", "--refit", "-o", "model")
    hartool("export", "model", "-o", "bundle")
    hartool("hil", "bundle", *BUDGET, "--json", "hil.json")
    winner = result["winner"]
    replayed = json.loads((FOLDER / "hil.json").read_text(encoding="utf-8"))
    row = (
        len(result["trials"]),
        f"{winner['model']} on {winner['sensor']}, {winner['window']}",
        f"{winner['macro_f1']:.3f}",
        f"{result['held_out']['macro_f1']:.3f}",
        f"{result['held_out']['steady']['macro_f1']:.3f}",
        f"{replayed['flash_bytes']:,} B",
        f"{replayed['ram_bytes']:,} B",
        f"{replayed['latency_ms']['max']:.2f} ms",
    )
    scores = ("F1 in the search", "F1 over five folds", "on steady windows")
    headings = ("trials", "winner", *scores, "flash", "RAM", "latency (emulator)")
    publish("studies.md", "search", markdown(headings, [row]))


if __name__ == "__main__":
    if sys.argv[1:] == ["search"]:
        search()
    else:
        sweep()
