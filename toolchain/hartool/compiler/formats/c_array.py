"""A .tflite inside a C array, as `xxd -i` and its relatives write it."""

import re
from pathlib import Path

from hartool.compiler.formats.c_source import Array, CSource, decode, parse_source
from hartool.compiler.formats.network_file import NetworkFile
from hartool.compiler.readers.flatbuffer import is_tflite, read_tflite
from hartool_targets.errors import InputError

SUFFIXES = (".h", ".hpp", ".hh", ".c", ".cc", ".cpp", ".cxx", ".ino", ".inc")
_LENGTH_ENDINGS = ("len", "length", "size", "bytes")
_AGAIN = "Write it again from the .tflite, with `xxd -i`, or give hartool the .tflite itself."
_EON = re.compile(r"\b(tensor_data\d+|tflite_learn_\w+_invoke|trained_model_invoke)\b")
_MOST_NEIGHBOUR_BYTES = 1 << 26
_NAMES_SHOWN = 5


def holds_model(head: bytes) -> bool:
    """Whether a file that begins like this is text in which a model's array starts."""
    text = decode(head)
    return "\0" not in text and bool(_models(parse_source(text)))


def read_c_array(path: Path, name: str | None = None) -> NetworkFile:
    """Read the model in a C or C++ file. `name` chooses among several."""
    source = parse_source(decode(path.read_bytes()))
    models = _models(source)
    if not models:
        raise InputError(_why_no_model(path, source))
    choices = " or ".join(f"{path}:{label}" for label in models)
    if name is not None and name not in models:
        raise InputError(f'It has no model named "{name}". Name {choices}.')
    if name is None and len({array.values for array in models.values()}) > 1:
        listed = ", ".join(f"{label} (line {array.line})" for label, array in models.items())
        raise InputError(f"It holds {len(models)} models: {listed}. Choose one by naming {choices}.")
    return NetworkFile(_whole(models[name or next(iter(models))], source))


def _models(source: CSource) -> dict[str, Array]:
    """The arrays that begin as a .tflite does, by name. Those that share one are told apart by their lines."""
    models = [array for array in source.arrays if is_tflite(array.values)]
    names = [array.name for array in models]
    return {(array.name if names.count(array.name) == 1 else f"{array.name}@{array.line}"): array for array in models}


def _whole(array: Array, source: CSource) -> bytes:
    """An array's bytes, if they are all there."""
    where = f"The array {array.name} (line {array.line})"
    if array.fault:
        raise InputError(f"{where} {array.fault}. {_AGAIN}")
    count = len(array.values)
    sound = {count, count + 1} if array.is_string else {count}  # a string has a zero after it
    if array.size is not None and array.size not in sound:
        raise InputError(f"{where} is declared with {array.size} bytes, and has {count}. {_AGAIN}")
    # The same name may be given a length in each of several namespaces, or branches of an #if.
    names = {f"{array.name}{joint}{ending}".lower() for ending in _LENGTH_ENDINGS for joint in ("_", "")}
    stated = [(name, number) for name, number in source.numbers if name.lower() in names]
    if stated and not any(number in sound for _, number in stated):
        name, number = stated[0]
        raise InputError(
            f"{where} has {count} bytes, but {name} says {number}. If only that number is out of date, correct it. "
            f"If not, bytes were lost or added. {_AGAIN}"
        )
    try:
        read_tflite(array.values)
    except InputError as error:
        raise InputError(f"{where} has {count} bytes. {error}") from None
    return array.values


def _why_no_model(path: Path, source: CSource) -> str:
    if _EON.search(source.code):
        return (
            "It is code from Edge Impulse's EON Compiler, which holds no .tflite. Download the model as a TensorFlow "
            "Lite file from the project's dashboard, or deploy it again with the EON Compiler turned off."
        )
    if source.declared:
        beside = _files_defining(path, source.declared)
        way_out = f"Give hartool {beside[0]}, which defines it." if beside else "Give hartool the file that defines it."
        return f"It only declares {' and '.join(source.declared[:_NAMES_SHOWN])}, and holds no model. {way_out}"
    names = [array.name for array in sorted(source.arrays, key=lambda array: -len(array.values))]
    found = f"None of its arrays ({', '.join(names[:_NAMES_SHOWN])}) is a .tflite" if names else "It has no array"
    return (
        f'{found}. hartool reads C that holds a whole .tflite as bytes, of which the fifth to eighth spell "TFL3", '
        "and not weights or code from another generator. Give it the file that this one was made from."
    )


def _files_defining(header: Path, names: list[str]) -> list[Path]:
    """The files beside a header that have a model under one of these names. Those with its stem come first."""
    found = []
    for path in sorted(header.parent.iterdir(), key=lambda path: (path.stem != header.stem, path)):
        try:
            if path.suffix.lower() not in SUFFIXES or not path.is_file() or path.stat().st_size > _MOST_NEIGHBOUR_BYTES:
                continue
            text = decode(path.read_bytes())
        except OSError:
            continue
        if not any(name in text for name in names):
            continue
        if any(array.name in names for array in _models(parse_source(text)).values()):
            found.append(path)
    return found
