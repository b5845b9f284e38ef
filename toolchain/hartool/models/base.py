"""The small interface that every model shares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar, cast

from hartool.csource.code import WindowCode
from hartool.lazy import np

if TYPE_CHECKING:
    from hartool.compiler.interpreter import Runner
    from hartool.data.signal import Signal
    from hartool.data.windows import Windows
    from hartool.dsp.probes import Probes

SCORE_ONE = 32768  # the score that means certainty
LONG_WINDOW = 160  # from this many samples on, a family may treat a window differently
Progress = Callable[[int, int], None]  # is told how much is done, and of how much

Options_co = TypeVar("Options_co", covariant=True)
OtherOptions = TypeVar("OtherOptions")


def no_progress(done: int, total: int) -> None:
    """A Progress that shows nothing."""


@dataclass(frozen=True)
class Backend:
    """How a model is to be written as C."""

    name: str = "c"
    streams: bool = True  # whether har_push may work on samples as they come
    tflm_bytes: int | None = None  # of TFLite Micro's memory, once measured on the target


class Classifier(Protocol):
    """A trained model as it is deployed: a frozen dataclass of arrays and numbers, which is all that is saved."""

    @property
    def backends(self) -> tuple[str, ...]:
        """The back ends that can write it."""

    def runner(self, backend: str) -> Runner:
        """Say what `scores` runs on. That is never the generated classifier."""

    def features(self, windows: Windows) -> np.ndarray:
        """Compute the model's input for each window, as the device holds it."""

    def check_features(self, probes: Probes) -> int:
        """Hold the C that `features` runs against NumPy, or raise CheckFailed. Returns how many features C computes."""

    def scores(self, features: np.ndarray, backend: str = "c") -> np.ndarray:
        """Score each class of each window, out of SCORE_ONE."""

    def write(self, signal: Signal, backend: Backend) -> WindowCode:
        """Write the C that goes from a window to its scores."""

    def shrink_advice(self) -> str:
        """Name the options that make it smaller, in words that follow "Train with"."""


@dataclass(frozen=True)
class Task(Generic[Options_co]):
    """What a model is to learn from, and with which options."""

    windows: Windows
    labels: np.ndarray
    people: np.ndarray  # who each window is of
    weights: np.ndarray  # of each window; they even out the classes, and average 1
    options: Options_co
    seed: int
    progress: Progress = no_progress
    excess_favour: tuple[float, ...] = ()  # in each class's log odds: what the weights give it, and answers should not
    rejects: bool = False  # whether the last class is "none of these"

    @property
    def classes(self) -> int:
        """How many classes there are, with any that no training window has."""
        return len(self.windows.corpus.classes)

    @property
    def chances(self) -> np.ndarray:
        """The weights as probabilities, for drawing windows."""
        return np.asarray(self.weights / self.weights.sum())

    def subset(self, rows: np.ndarray) -> Task[Options_co]:
        """Keep only these rows. This is for a head, which is given features and does not look at `windows`."""
        return replace(self, labels=self.labels[rows], people=self.people[rows], weights=self.weights[rows])

    def with_options(self, options: OtherOptions) -> Task[OtherOptions]:
        """The same task, for a model that takes other options."""
        return cast("Task[OtherOptions]", replace(self, options=options))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Fitted:
    """The result of training."""

    classifier: Classifier
    float_labels: Callable[[Windows], np.ndarray]  # the answers of the model before it was quantised


@dataclass(frozen=True)
class ModelFamily:
    """One value of --model. Make one with `feature_family` or `network_family`."""

    name: str
    summary: str
    options: type  # a dataclass whose fields are declared as hartool.options describes
    fit: Callable[[Task[Any]], Fitted]
    stores: tuple[type, ...] = ()  # the dataclasses of its own that a saved model may hold
    needs_nn: bool = False
    hop_steps: tuple[int, int] = (1, 1)  # har_push saves work if the hop is a multiple: for a short and a long window
