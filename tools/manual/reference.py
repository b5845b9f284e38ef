"""The pages of docs/reference, and those of them that are made from one of hartool's tables."""

from collections.abc import Callable, Iterable

from hartool.compiler.kernels.catalogue import FLOAT_OPERATORS, INT8_OPERATORS, MOVES
from hartool.data.description import Description
from hartool.data.formats import FORMATS
from hartool.dsp.features import FEATURES, SET_SUMMARIES, SETS
from hartool.models.catalogue import FAMILIES, model_options
from hartool.options import Declaration, declarations, describe_type, format_value
from hartool.training.recipes import Recipe
from hartool.training.settings import Settings
from manual.commands import commands_page
from manual.json_keys import json_page
from manual.markdown import code_list, page, prose, table
from manual.python import python_page


def _values(declaration: Declaration) -> str:
    allowed = declaration.allowed()
    if declaration.option.choices:
        return allowed
    kind = describe_type(declaration.annotation)
    if allowed == "a positive number":
        return kind.replace("number", "positive number")
    return f"{kind}, {allowed}" if allowed else kind


def _keys_table(options: Iterable[Declaration]) -> str:
    rows = []
    for declaration in options:
        if declaration.key:
            flag = f"`{declaration.flag}`" if declaration.flag else ""
            default = f"`{format_value(declaration.default)}`" if declaration.default else ""
            rows.append((f"`{declaration.key}`", flag, _values(declaration), default, prose(declaration.option.help)))
    return table(["key", "flag", "value", "default", "meaning"], rows)


def dataset_page() -> str:
    formats = [(file_format.name, code_list(file_format.suffixes)) for file_format in FORMATS]
    return page(
        "File formats and dataset.toml",
        "## File formats",
        "A file's ending says how it is read. Any of them may also be packed with gzip and end in `.gz`, or lie in a\n"
        "`.zip`. [Kinds of file](../files.md) says what each may hold.",
        table(["format", "endings"], formats),
        "## The keys of dataset.toml",
        "A `dataset.toml` lies beside your recordings, and says what hartool cannot tell from the files. Every key is\n"
        "optional, and a flag overrides it. [Reading your recordings](../data.md#datasettoml) has an example.",
        _keys_table(declarations(Description).values()),
    )


def models_page() -> str:
    families = []
    for family in FAMILIES:
        options = declarations(family.options).values()
        defaults = code_list(f"{option.flag} {format_value(option.default)}" for option in options)
        families.append((f"`{family.name}`", family.summary, "yes" if family.needs_nn else "", defaults))
    options = []
    for declaration in model_options().values():
        tuning = declaration.option.tuning
        searched = f"{tuning.low:g} to {tuning.high:g}" if tuning else ""
        options.append((f"`{declaration.flag}`", _values(declaration), searched, prose(declaration.option.help)))
    return page(
        "Models and their options",
        "[Choosing and scoring a model](../models.md) explains how they differ.",
        table(["`--model`", "what it is", "needs the extra `nn`", "its options, with their defaults"], families),
        "## Options",
        "Without its dashes, an option is also a key of a recipe, and of `Settings.options` in Python.",
        table(["flag", "value", "range in a search", "meaning"], options),
        "## The other keys of a recipe",
        "The tables `[models]` and `[published]` hold further keys for single models: the first always, and the\n"
        "second with `--published`.",
        _keys_table([*declarations(Recipe).values(), *declarations(Settings).values()]),
    )


def features_page() -> str:
    sets = [(f"`{name}`", SET_SUMMARIES[name], code_list(members)) for name, members in SETS.items()]
    return page(
        "Features",
        "A feature is one number that sums up one channel of a window. `--features` takes any of the names below,\n"
        "with commas between them, and computes each on every channel. The device computes them in integers.",
        "## Sets",
        table(["set", "what it is", "features"], sets),
        "## Single features",
        table(["feature", "what it measures"], [(f"`{name}`", feature.summary) for name, feature in FEATURES.items()]),
    )


def operators_page() -> str:
    names_by_row: dict[tuple[str, str], list[str]] = {}
    for name, lowering in sorted((FLOAT_OPERATORS | INT8_OPERATORS | MOVES).items()):
        kernels = {"int8": INT8_OPERATORS, "float32": FLOAT_OPERATORS}
        types = ", ".join(dtype for dtype, known in kernels.items() if name in known or name in MOVES)
        names_by_row.setdefault((types, lowering.summary), []).append(name)
    return page(
        "Supported operators",
        "`hartool export` compiles a network that uses only these operators, and names all the others that it finds.\n"
        "Those that only compute shapes are worked out at export.\n"
        "`--backend tflm` takes whatever your TFLite Micro has.",
        table(
            ["operator", "types", "what is supported"],
            [(code_list(names), *row) for row, names in names_by_row.items()],
        ),
    )


PAGES: dict[str, Callable[[], str]] = {
    "commands.md": commands_page,
    "dataset.md": dataset_page,
    "models.md": models_page,
    "features.md": features_page,
    "operators.md": operators_page,
    "python.md": python_page,
    "json.md": json_page,
}
