"""Replaying a bundle, with what only the toolchain can add: the host's own latency."""

import statistics
import time
from pathlib import Path

from hartool.data.windows import from_samples
from hartool.models.base import Progress, no_progress
from hartool.models.store import load_model
from hartool.quantize.interpreter import Interpreter
from hartool_hil import bundle as layout
from hartool_hil.bundle import Bundle, load_bundle
from hartool_hil.report import Report
from hartool_hil.session import DEFAULT_WINDOWS, run_replay

_TIMED_WINDOWS = 16


def _host_latency_ms(bundle: Bundle) -> float:
    """The median time that the independent runner takes, one window at a time, features included."""
    cases, times = bundle.cases(), []
    model = load_model(bundle.folder / layout.MODEL) if bundle.classes else None
    interpreter = None if model else Interpreter((bundle.folder / "model.tflite").read_bytes())
    for start in cases.starts[cases.choose(_TIMED_WINDOWS)]:
        window, began = cases.samples[start : start + bundle.window], time.perf_counter()
        if model:
            model.scores(from_samples(model.signal, model.classes, window, [0, len(window)]).all(), bundle.backend)
        elif interpreter:
            interpreter.run(window)
        times.append(time.perf_counter() - began)
    return statistics.median(times) * 1e3


def replay(
    folder: str | Path, port: str | None = None, windows: int | None = DEFAULT_WINDOWS, progress: Progress = no_progress
) -> Report:
    bundle = load_bundle(Path(folder))
    report = run_replay(bundle, port, windows, progress=progress)
    report.host_latency_ms = _host_latency_ms(bundle)
    return report
