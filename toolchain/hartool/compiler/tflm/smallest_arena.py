"""Prints the smallest arena in which TFLite Micro's interpreter runs the model on standard input."""

import sys

from tflite_micro import runtime

from hartool.compiler.silence import succeeds_in_child

_LARGEST_BYTES = 1 << 26
_PRECISION_BYTES = 16  # the arena's own alignment


def _runs(model: bytes, arena_bytes: int) -> bool:
    """Whether the model runs in an arena of this size.

    It is tried in a child process, because an arena that is far too small crashes the interpreter.
    """
    return succeeds_in_child(lambda: runtime.Interpreter.from_bytes(model, arena_size=arena_bytes).invoke())


def main() -> None:
    """Bisect for the size. The exit status is 1 if the model runs in no arena."""
    model = sys.stdin.buffer.read()
    too_small, enough = 0, _LARGEST_BYTES
    if not _runs(model, enough):
        sys.exit(1)
    while enough - too_small > _PRECISION_BYTES:
        middle = (too_small + enough) // 2
        if _runs(model, middle):
            enough = middle
        else:
            too_small = middle
    print(enough)


if __name__ == "__main__":
    main()
