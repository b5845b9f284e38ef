"""Measures what --reject 5% refuses of untaught activities, what it keeps, and what it costs on the emulator."""

import statistics
import tempfile
from pathlib import Path

import hartool
from common import GAIT_CLASSES, markdown, publish, real_data

MODELS = {"cnn": {}, "large-cnn": {}, "rf": {"trees": 30, "features": ("default",)}}  # with their options
REJECT = 0.05


def problems():
    """Yield the title, recordings and taught classes of each problem whose data is at hand."""
    if folder := real_data("hugadb"):
        yield "HuGaDB right shin, 4 classes", hartool.load(folder, ["right_shin"]), GAIT_CLASSES
    yield "watch, each class withheld in turn", hartool.load("watch"), ()


def refusal_row(title: str, model: str, rejection: dict) -> tuple[str, ...]:
    shares = {name: row["refused"] for name, row in rejection["untaught"].items()}
    average = f"{rejection['refused']:.2f}"
    if any(name.startswith("lift") for name in shares):
        average += f"; {statistics.fmean(shares[name] for name in shares if 'lift' not in name):.2f} but for the lift"
    by_activity = ", ".join(f"{name} {share:.2f}" for name, share in shares.items())
    return title, model, f"{rejection['withheld_kept'] or rejection['kept']:.3f}", average, by_activity


def cost_row(model: str) -> tuple[str, ...]:
    """Train a model on the watch data without and with --reject, and say what that adds."""
    costs = []
    for reject in (0, REJECT):
        with tempfile.TemporaryDirectory() as scratch:
            trained = hartool.train(
                hartool.load("watch"), hartool.Settings(model, reject=reject, options=MODELS[model])
            ).model
            costs.append(hartool.export(trained, Path(scratch) / "bundle").costs)
    plain, rejecting = costs
    return (
        model,
        f"{rejecting.stream_cycles / plain.stream_cycles - 1:+.1%}",
        f"{rejecting.flash_bytes - plain.flash_bytes:+,} B",
        f"{rejecting.ram_bytes - plain.ram_bytes:+,} B",
    )


def main() -> None:
    rows = []
    for title, data, classes in problems():
        for model in MODELS:
            settings = hartool.Settings(model, classes=classes, reject=REJECT, options=MODELS[model])
            scores = hartool.evaluate(data, settings).to_json()
            rows.append(refusal_row(title, model, scores["rejection"]))
            print(*rows[-1], flush=True)
    publish("unknown.md", "refused", markdown(("data", "model", "known kept", "untaught refused", "of each"), rows))
    publish("unknown.md", "costs", markdown(("model", "cycles of a hop", "flash", "RAM"), map(cost_row, MODELS)))


if __name__ == "__main__":
    main()
