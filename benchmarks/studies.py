"""A sweep of HuGaDB's sensors beside table 8 of Mitchell et al.; with the argument search, a ten-minute search."""

import json
import subprocess
import sys
import time

from common import FOUR, ROOT, markdown, publish, real_data

FOLDER = ROOT / "artifacts" / "benchmarks"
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
BUDGET = ["--max-flash", "8k", "--max-ram", "3k", "--max-latency", "0.5ms"]


def hartool(*words) -> float:
    began = time.monotonic()
    subprocess.run([sys.executable, "-m", "hartool", *map(str, words)], cwd=FOLDER, check=True)
    return time.monotonic() - began


def study(command: str, *flags: str) -> tuple[dict, float]:
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / f"{command}.sqlite").unlink(missing_ok=True)
    data = real_data("hugadb") or sys.exit("HuGaDB is not in $HARTOOL_SHARED/data.")
    files = ["--study", f"{command}.sqlite", "--json", f"{command}.json"]
    seconds = hartool(command, data, "--classes", ",".join(FOUR), *flags, *files)
    return json.loads((FOLDER / f"{command}.json").read_text(encoding="utf-8")), seconds


def sweep() -> None:
    result, seconds = study("sweep", "--sensors", "each", "--windows", "1s,2s,4s", "--models", "rf")
    f1 = {(row["sensor"], row["window"]): f"{row['macro_f1']:.3f}" + "\\*" * row["tied"] for row in result["ranked"]}
    rows = [
        (sensor, *(f1[sensor, window] for window in ("1s", "2s", "4s")), f"{TABLE_8[sensor]:.3f}")
        for sensor in dict.fromkeys(sensor for sensor, _ in f1)
    ]
    table = markdown(("sensor", "1 s", "2 s", "4 s", "Mitchell et al."), rows)
    publish("studies.md", "sweep", f"{table}\n\\* cannot be told apart from the best. It took {seconds:.0f} s.\n")


def search() -> None:
    result, _ = study("search", "--sensor", "right_ankle", *BUDGET, "--time", "10m", "-o", "model")
    hartool("export", "model", "-o", "bundle")
    hartool("hil", "bundle", *BUDGET, "--json", "hil.json")
    winner, replayed = result["winner"], json.loads((FOLDER / "hil.json").read_text(encoding="utf-8"))
    row = (
        len(result["trials"]),
        f"{winner['model']} on {winner['sensor']}, {winner['window']}",
        f"{winner['macro_f1']:.3f}",
        f"{result['held_out']['macro_f1']:.3f}",
        f"{replayed['flash_bytes']:,} B",
        f"{replayed['ram_bytes']:,} B",
        f"{replayed['latency_ms']['max']:.2f} ms",
    )
    headings = ("trials", "winner", "F1 in the search", "F1 on unseen people", "flash", "RAM", "latency (emulator)")
    publish("studies.md", "search", markdown(headings, [row]))


if __name__ == "__main__":
    search() if sys.argv[1:] == ["search"] else sweep()
