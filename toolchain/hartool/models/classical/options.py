"""The options that every feature model has, and those that several of them share."""

from dataclasses import dataclass
from typing import Annotated

from hartool.options import Option, Tuning

Features = Annotated[tuple[str, ...], Option("The features to compute, or named sets of them, as the manual lists.")]
Augment = Annotated[
    float,
    Option("How many turned and scaled copies of each training window are added; 0 for none.", least=0, most=50),
]
Cost = Annotated[
    float,
    Option(
        "What a training error costs (scikit-learn's C). A lower cost gives a smoother model.",
        least=1e-6,
        most=1e6,
        tuning=Tuning(0.03, 100, sets_size=False),
    ),
]
Vectors = Annotated[
    int,
    Option(
        "The most example windows that a kernel SVM or a KNN stores. Beyond that it stores points that stand for many.",
        least=2,
        most=65535,
        tuning=Tuning(12, 256),
    ),
]


@dataclass(frozen=True)
class FeatureOptions:
    """Which features are computed, and how they are prepared for the head."""

    features: Features = ("default",)
    augment: Augment = 0.0
    segments: Annotated[
        int, Option("Average each feature over this many equal parts of the window.", least=1, most=100)
    ] = 1
    select: Annotated[
        float,
        Option("Of two features whose rank correlation is above this, keep only one; 1 keeps all.", least=0.01, most=1),
    ] = 1.0
    scaling: Annotated[
        str, Option("How features are brought to a common scale.", choices=("zscore", "minmax", "none"))
    ] = "zscore"
    pca: Annotated[
        float,
        Option(
            "Project the features onto the principal components that hold this share of their variance; 0 for none.",
            least=0,
            most=1,
        ),
    ] = 0.0

    def idle(self) -> dict[str, str]:
        """The options that the others leave without effect, each with words that say when, such as "without --pca"."""
        return {}
