"""The pieces that a model contributes to its bundle's sources."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from hartool.csource import ctext
from hartool.lazy import np


@dataclass(frozen=True)
class Step:
    """A part of the work that `export --profile` reports on its own."""

    function: str  # its name in C
    title: str
    ram_bytes: int  # what it works in, which other steps may reuse


@dataclass
class Code:
    """The C of one model, collected piece by piece. The bundle's templates put each piece in its place."""

    runtime: list[str] = field(default_factory=list)  # headers of ours to include; each brings its sources
    public: list[str] = field(default_factory=list)  # headers of ours that har_t needs
    members: list[str] = field(default_factory=list)  # of har_t
    scratch: list[str] = field(default_factory=list)  # members of a union in har_t, each of use within one stage only
    tables: list[str] = field(default_factory=list)  # constant arrays and named numbers, for har_tables.h
    functions: list[str] = field(default_factory=list)  # for har.c, each before those that call it
    files: dict[str, str | bytes] = field(default_factory=dict)  # whole files, by their path in the bundle
    steps: list[Step] = field(default_factory=list)
    tflm_bytes: int = 0  # of har_t that go to TFLite Micro
    arrays: dict[str, np.ndarray] = field(default_factory=dict)  # the values of each `table`, by its name
    kernels: dict[Hashable, str] = field(default_factory=dict)  # the names of functions that several layers can share
    _shared: dict[tuple[str, bytes], str] = field(default_factory=dict)  # the names of `shared_table`, by contents

    def use(self, *headers: str) -> None:
        """Include these hand-written headers, once each."""
        for header in headers:
            if header not in self.runtime:
                self.runtime.append(header)

    def constant(self, name: str, value: int, comment: str) -> str:
        """Add a macro that names a number, and return its name. Functions can use it, but members of har_t cannot."""
        self.tables.append(ctext.define(name, value, comment))
        return name

    def table(self, name: str, values: np.ndarray, comment: str = "") -> str:
        """Add a constant array, and return its name. The comment says what it holds, and in which unit."""
        self.tables.append(ctext.table(name, values, comment))
        self.arrays[name] = values
        return name

    def shared_table(self, name: str, values: np.ndarray, comment: str, words: bool = False) -> str:
        """Add a constant array, unless an equal one was added in this way. Returns the name of the one to use."""
        contents = (f"{values.dtype} {words}", values.tobytes())
        if contents not in self._shared:
            self._shared[contents] = (self.word_table if words else self.table)(name, values, comment)
        return self._shared[contents]

    def word_table(self, name: str, values: np.ndarray, comment: str) -> str:
        """Add a constant array of bytes that the SIMD path reads four at a time, and return its name."""
        self.use("har_core.h")
        self.tables.append(ctext.table(name, values, comment, attribute="HAR_READ_AS_WORDS"))
        return name

    def step(
        self, name: str, parameters: str, lines: Sequence[str], title: str, ram_bytes: int = 0, note: str = ""
    ) -> None:
        """Add a function that is a row of the profile.

        The profile charges it for the tables whose names begin with its own. `title` names the row and heads the
        function; a `note` follows it in the C alone.
        """
        comment = f"{title}. {note}" if note else title
        self.use("har_core.h")
        self.functions.append(ctext.function(ctext.signature(f"HAR_STEP void {name}", parameters), lines, comment))
        self.steps.append(Step(name, title, ram_bytes))

    def scratch_struct(self, name: str, members: str) -> str:
        """Add scratch memory for the step of this name, and return the expression for it."""
        member = name.removeprefix("har_")
        self.scratch.append(f"struct {{ {members} }} {member};")
        return f"har->scratch.{member}"

    def head_step(
        self, name: str, lines: Sequence[str], title: str, ram_bytes: int, features: str, scores: str
    ) -> list[str]:
        """Add a classifier's step from `features` to `scores`, and return its call."""
        self.step(name, "har_t *har, const int16_t *features, uint16_t *scores", lines, title, ram_bytes)
        return [ctext.call(name, "har", features, scores)]


@dataclass(frozen=True)
class Stream:
    """The bodies of har_init's and har_push's model-specific parts."""

    description: str  # completes "It works by ..." in the header
    init: list[str]
    push: list[str]  # returns false unless a window is complete, and else leaves its scores in `scores`

    def as_function(self, code: Code, name: str, comment: str) -> str:
        """Add `push` as a function, for a stream that is put in front of this one. Returns its name."""
        signature = f"HAR_STEP bool {name}(har_t *har, const int16_t *sample, uint16_t *scores)"
        lines = "\n".join([*self.push, "return true;"]).lstrip()
        code.functions.append(ctext.function(signature, [lines], f"{comment} Returns whether it has filled `scores`."))
        return name


@dataclass(frozen=True)
class WindowCode:
    """A model that turns a window into scores. The statements have `har`, `window`, `sample` and `scores` in scope."""

    code: Code
    extract: list[str]  # from `window` to the model's input
    score: list[str]  # from that input to `scores`
    stream: Stream | None  # None to keep the samples and classify each window whole
    features_offset: str  # where in har_t `extract` leaves the model's input
    features_bytes: int
    init: Sequence[str] = ()  # what har_init must do besides starting the stream


@dataclass(frozen=True)
class TensorCode:
    """A bare network. The statements have `har`, `input` and `output` in scope."""

    code: Code
    init: list[str]
    invoke: list[str]
