"""Naming what the user said of their files that matched nothing in them."""

from collections.abc import Collection

from hartool.data.description import Description
from hartool.data.recording import Dataset
from hartool.data.sensors import describe_choices
from hartool.options import declarations

# Why a field had no effect, if the reader did not mark it as used. Any other is obeyed, or refused.
_REASONS = {
    "source_rate": "the files have times, which give the rate",
    "variable": "no file has variables",
    "transposed": "no file holds arrays",
    "encoding": "no file is text",
    "separator": "no file is delimited text",
    "decimal": "no file is delimited text",
    "time_unit": "no file has a time column",
    "interval_unit": "no file of intervals was read",
    "sync": "no files were joined",
}
_TABLES = ("channels", "units", "ranges", "labels", "offsets")
_FOR_ANY_READER = ("name", "labels", "max_gap", "max_loss")


def idle_warnings(
    stated: Description, used: Collection[tuple[str, str]], dataset: Dataset, has_own_reader: bool
) -> list[str]:
    """One warning for each field, or key of a table, that `stated` gives and the reader did not mark in `used`."""
    warnings = []
    for name, declaration in declarations(Description).items():
        value, spelt = getattr(stated, name), declaration.flag or f"The key {declaration.key}"
        if value == declaration.default:
            continue
        if has_own_reader and name not in _FOR_ANY_READER:
            warnings.append(f"{spelt} has no effect: {dataset.name} has a reader of its own.")
        elif name in _TABLES:
            unmatched = [key for key in value if (name, key.casefold() if name == "labels" else key) not in used]
            if unmatched:
                warnings.append(
                    f"{spelt} names {', '.join(unmatched)}, which matches nothing. {_choices(name, dataset)}"
                )
        elif name in _REASONS and (name, "") not in used and not _agrees(name, value, dataset):
            warnings.append(f"{spelt} has no effect: {_REASONS[name]}.")
    return warnings


def _agrees(name: str, value: float, dataset: Dataset) -> bool:
    """Whether a field says only what the files say themselves."""
    return name == "source_rate" and any(abs((each.rate_hz or 0) / value - 1) < 0.05 for each in dataset.recordings)


def _choices(name: str, dataset: Dataset) -> str:
    if name == "labels":
        labels = dict.fromkeys(label for each in dataset.recordings for label in each.label_names)
        return f"The labels are {', '.join(list(labels)[:20]) or 'none'}."
    if name == "channels":
        columns = dict.fromkeys(use.name for uses in dataset.columns for use in uses)
        return f"The columns are {', '.join(list(columns)[:30])}."
    return f"The channels are {describe_choices(list(dataset.file_factors))}."
