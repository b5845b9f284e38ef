"""Writing, as C, how a driver's readings become a model's samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hartool.csource.templates import Templates

SAME_RATE = 0.05  # as a share
_render = Templates(Path(__file__).parent).render


@dataclass(frozen=True)
class Source:
    """Where one of a model's channels comes from."""

    channel: str  # the model's name for it
    column: str | None  # the recording's channel that it is made from; None if it was not checked
    factor: float  # the model's counts for a 1 in the recording's file, with the sign


def fix_in_c(sources: Sequence[Source], in_files: Sequence[str], rate_hz: float, model_hz: float) -> str:
    """Write the function. `in_files` names the recording's channels in the order of its columns."""
    used = [source.column for source in sources if source.column]
    readings = sorted(used, key=lambda name: in_files.index(name) if name in in_files else len(in_files))
    step = round(rate_hz / model_hz)
    return _render(
        "fix.c",
        sources=sources,
        readings=readings,
        rate_hz=rate_hz,
        model_hz=model_hz,
        is_other_rate=abs(rate_hz / model_hz - 1) > SAME_RATE,
        step=step if step > 1 and abs(rate_hz / step / model_hz - 1) <= SAME_RATE else 1,
    )
