"""What all drawings share."""

import contextlib
import io
import warnings
from collections.abc import Iterator

import matplotlib as mpl
from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#2a6fb0", "#d9730d", "#8a8f98"
_STYLE = {
    "text.parse_math": False,  # labels are the user's, and may hold dollar signs
    "svg.fonttype": "none",
    "svg.hashsalt": "hartool",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": False,
}


@contextlib.contextmanager
def drawing(width: float, height: float) -> Iterator[Figure]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.simplefilter("ignore")  # of glyphs that the font lacks; a browser has them
        yield Figure((width, height), layout="constrained")


def encoded(figure: Figure, kind: str = "svg") -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else None)
    return content.getvalue()
