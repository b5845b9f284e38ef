"""The page of JSON keys. The keys come from running each command, and their meanings from json_keys.toml."""

import contextlib
import re
import tempfile
import tomllib
from pathlib import Path

from manual.markdown import page, table
from support import surface

_INTRODUCTION = """\
Each of these commands writes one JSON object to the file that `--json` names. Later releases may add keys, and remove
none. Below, `a.b` is the key `b` of the object `a`, `a[]` is each item of the list `a`, and `*` stands for a name from
your data. A value that is not known, or could not be measured, is `null`."""
_SCORE = "macro_f1|accuracy|balanced_accuracy|weighted_f1|precision|recall|specificity|windows"
_OF_ADOPT = r"(?:model|input|rate_hz|window|hop|int8|notes|warnings)\b"  # its other keys are those of train
# Keys that belong to a structure which several commands share: the pattern of their prefix, and its section.
_SHARED = (
    (rf"(?:held_out\.)?(?:(?:float|fixed_test|subject_wise|folds\[\]|by_subject\.\*)\.)?(?=(?:{_SCORE})$)", "Scores"),
    (r"(?:ranked\[\]|failed\[\]|trials\[\]|winner)\.", "A trial"),
    (r"(?:held_out\.)?timeline\.", "A timeline"),
    (r"(?:held_out\.)?rejection\.", "Rejection"),
    (r"subject_wise\.(?=steady\.)", "train and evaluate"),
    (r"held_out\.", "train and evaluate"),
)


def _section_and_key(command: str, key: str) -> tuple[str, str]:
    if command == "adopt" and not re.match(_OF_ADOPT, key):
        command = "train"
    if command in ("train", "evaluate", "sweep", "search"):
        for prefix, section in _SHARED:
            if match := re.match(prefix, key):
                return section, key[match.end() :]
    return "train and evaluate" if command in ("train", "evaluate") else command, key


def _is_described(key: str, meanings: dict[str, str]) -> bool:
    """Whether a key has a meaning. An object's meaning covers its `*` keys, and any key that it names."""
    parent, _, name = key.rpartition(".")
    return (
        key in meanings or name == "*" or f"`{name}`" in meanings.get(parent.removesuffix("[]").removesuffix(".*"), "")
    )


def json_page() -> str:
    """Write the page. Raises an error if a key has no meaning, or a meaning no key."""
    sections = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        written = {_section_and_key(command, key) for command, keys in surface.json_keys().items() for key in keys}
    blocks = [_INTRODUCTION]
    for title, section in sections.items():
        meanings, keys = section["keys"], {key for own_title, key in written if own_title == title}
        if wrong := {key for key in keys if not _is_described(key, meanings)} | (meanings.keys() - keys):
            raise ValueError(f"json_keys.toml and the output of {title} differ in {sorted(wrong)}")
        rows = [(f"`{key}`", meaning) for key, meaning in meanings.items()]
        blocks += filter(None, [f"## {title}", section.get("text"), table(["key", "meaning"], rows)])
    return page("JSON keys", *blocks)
