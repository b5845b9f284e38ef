"""Reading what a model's card says of the people behind its scores, whichever release wrote it."""

import re
from collections.abc import Mapping
from typing import Any

_LIKE_A_PATH = re.compile(r"[/\\]|\.(csv|tsv|txt|json)$", re.IGNORECASE)

BY_RECORDING = "No subject is known for some recordings, so the same people may have been trained on and tested."
ADOPTED = (
    "The model was trained elsewhere, and hartool does not know on whom. If these people were among them, the scores "
    "flatter."
)
NO_SCORES = "The model has no scores, because no window of the recordings is labelled with one of its classes."


def people_known(scores: Mapping[str, Any]) -> bool:
    """Whether the splits were by person, and not by recording."""
    if "people_known" in scores:
        return bool(scores["people_known"])
    # hartool 0.1.0 did not say, but it put a recording's path in place of a missing subject.
    names = [name for fold in scores["folds"] for name in (*fold["train_subjects"], *fold["test_subjects"])]
    return not any(_LIKE_A_PATH.search(name) for name in names)


def training_subjects(card: Mapping[str, Any]) -> list[str]:
    """The people, or the recordings, that the saved model itself was trained on."""
    if refit := card.get("refit"):
        return list(refit["subjects"])
    return list(card["scores"]["folds"][0]["train_subjects"])


def is_unrepaired(card: Mapping[str, Any]) -> bool:
    """Whether the model takes HuGaDB's faulty gyroscopes as the files have them, as only an adopted one can."""
    return bool(card.get("adopted", {}).get("unrepaired"))


def input_table(card: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    """The headings and rows of a table of how an adopted model's input is prepared."""
    rows = []
    for channel in card["adopted"]["input"]:
        name = f"-{channel['name']}" if channel["sign"] < 0 else channel["name"]
        rows.append([name, channel["unit"], f"{channel['offset']:.6g}", f"{channel['divisor']:.6g}"])
    return ["channel", "unit", "offset", "divisor"], rows


def caveats(card: Mapping[str, Any]) -> list[str]:
    """Say, in sentences, what keeps the card's scores from being this very model's on people whom it never saw."""
    if "adopted" in card:
        return [ADOPTED if card["scores"] else NO_SCORES]
    sentences = []
    if refit := card.get("refit"):
        sentences.append(
            f"The scores are cross-validated (--cv {card['scores']['cv']}). They are of models that were trained in "
            "the same way on a part of the data each. This model was then trained on all of it, and has no score of "
            "its own."
        )
        if refit["tuned"]:
            sentences.append(
                "Its options were tuned on most of the same data, or on all of it, so the scores flatter a little."
            )
    if "steady" not in card["scores"]:
        sentences.append(
            "The scores cover only the windows that are all of one class, as hartool 0.1.0's did. A wearer's are lower."
        )
    if not people_known(card["scores"]):
        sentences.append(BY_RECORDING)
    return sentences
