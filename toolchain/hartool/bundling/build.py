"""Compiling a bundle's sources on their own, and measuring them on the emulator."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hartool_hil.bundle import Costs
from hartool_hil.cases import Cases
from hartool_targets.compiler import Compiler
from hartool_targets.emulate.library import Call, Library
from hartool_targets.errors import CheckFailed, InputError
from hartool_targets.image import Image, object_sizes, read_image
from hartool_targets.link import link_library

_MEASURED_WINDOWS = 9
_STATE = "probe_state"
# Where TFLite Micro's makefile, and its project generator, put the headers of its dependencies.
_TFLM_DEPENDENCIES = [
    f"{place}/{folder}"
    for place in ("tensorflow/lite/micro/tools/make/downloads", "third_party")
    for folder in ("flatbuffers/include", "gemmlowp", "ruy")
]


@dataclass(frozen=True)
class TflmBuild:
    """The user's own TFLite Micro."""

    library: Path
    includes: tuple[Path, ...]

    def flags(self) -> list[str]:
        if not self.library.is_file():
            raise InputError(f"The TFLite Micro library {self.library} does not exist.")
        folders = [
            folder / below
            for folder in self.includes
            for below in (".", *_TFLM_DEPENDENCIES)
            if (folder / below).is_dir()
        ]
        for header in ("tensorflow/lite/micro/micro_interpreter.h", "flatbuffers/flatbuffers.h"):
            if not any((folder / header).is_file() for folder in folders):
                raise InputError(
                    f"No --tflm-include folder holds {header}. Give the option once for each folder of headers."
                )
        return [
            "-DTF_LITE_STATIC_MEMORY",
            "-DTF_LITE_STRIP_ERROR_STRINGS",
            "-DNDEBUG",
            *(f"-I{folder}" for folder in folders),
        ]


@dataclass(frozen=True)
class Built:
    name: str
    objects: list[Path]
    image: Image | None  # of the bundle alone, with one har_t; None for the host
    flash_bytes: int
    state_bytes: int


def build_library(
    compiler: Compiler,
    folder: Path,
    name: str,
    windowed: bool,
    scratch: Path,
    tflm: TflmBuild | None = None,
    flags: Sequence[str] = (),
) -> Built:
    flags = [f"-I{folder / 'include'}", *flags, *(tflm.flags() if tflm else ())]
    scratch.mkdir(parents=True, exist_ok=True)
    (scratch / "probe.c").write_text(f'#include "{name}.h"\n{name}_t {_STATE};\n', encoding="utf-8")
    sources = sorted(path for path in (folder / "src").iterdir() if path.suffix in (".c", ".cc"))
    probe, *objects = compiler.compile([scratch / "probe.c", *sources], scratch / "objects", ["-fno-common", *flags])
    if compiler.cpu == "host":
        flash_bytes, state_bytes = np.sum([object_sizes(path) for path in (probe, *objects)], axis=0).tolist()
        return Built(name, [*objects, tflm.library] if tflm else objects, None, flash_bytes, state_bytes)
    objects += [tflm.library] if tflm else []
    roots = [
        f"{name}_{function}" for function in ("init", "selftest", *(("classify", "push") if windowed else ("invoke",)))
    ]
    link_library(compiler, [probe, *objects], [*roots, _STATE], scratch / "library.elf")
    image = read_image(scratch / "library.elf")
    return Built(name, objects, image, image.flash_bytes, image.ram_bytes)


class Bench:
    """A built bundle on the emulator, called as a user's firmware would call it."""

    def __init__(self, built: Built, cases: Cases, window: int) -> None:
        assert built.image is not None
        self.library, self._name, self._cases, self._window = Library(built.image), built.name, cases, window
        self.windowed = f"{built.name}_classify" in built.image.symbols
        self._input = self.library.allocate(window * cases.samples[0].nbytes)
        self._output = self.library.allocate(4 * cases.answers.shape[1])
        self.call("init")

    def call(self, function: str, *arguments: int) -> Call:
        return self.library.call(f"{self._name}_{function}", self.library.address(_STATE), *arguments)

    def classify(self, index: int) -> Call:
        start = self._cases.starts[index]
        self.library.write(self._input, self._cases.samples[start : start + self._window].tobytes())
        return self.call("classify" if self.windowed else "invoke", self._input, self._output)

    def push(self, sample: np.ndarray) -> Call:
        self.library.write(self._input, sample.tobytes())
        return self.call("push", self._input, self._output)

    def answer(self) -> np.ndarray:
        count = self._cases.answers.shape[1]
        if not self.windowed:
            return np.frombuffer(self.library.read(self._output, count), np.int8)
        raw = self.library.read(self._output, 2 * count)
        return np.r_[np.frombuffer(raw[:2], "<i2"), np.frombuffer(raw[2:], "<u2")]


def measure(built: Built, cases: Cases, window: int, hop: int, has_cycles: bool) -> Costs:
    """Medians over a few windows.

    It also runs the self-test, so that no export leaves code that is known to be wrong.
    """
    if built.image is None:
        return Costs(built.flash_bytes, built.state_bytes)
    bench = Bench(built, cases, window)
    calls = [bench.classify(index) for index in cases.choose(_MEASURED_WINDOWS)]
    pushes = []
    if bench.windowed:
        samples = np.resize(cases.samples, (window + hop, cases.samples.shape[1]))
        pushes = [bench.push(sample) for sample in samples][window:]
    stack_bytes = bench.library.peak_stack_bytes
    if not bench.call("selftest").result & 1:
        raise CheckFailed("The compiled bundle fails its own self-test on the emulator, so it was not written.")

    def cycles(count: int) -> int | None:
        return count or None if has_cycles else None

    return Costs(
        built.flash_bytes,
        built.state_bytes,
        stack_bytes,
        instructions=int(np.median([call.instructions for call in calls])),
        cycles=cycles(int(np.median([call.cycles for call in calls]))),
        stream_instructions=sum(call.instructions for call in pushes) or None,
        stream_cycles=cycles(sum(call.cycles for call in pushes)),
        worst_push_cycles=cycles(max((call.cycles for call in pushes), default=0)),
    )


def measure_tflm_bytes(built: Built) -> int:
    """The least memory in which TFLite Micro starts on the target, and a margin.

    That is more than it reports as used, because it borrows some while it plans.
    """
    assert built.image is not None
    library, ample = Library(built.image), 1 << 21
    memory = library.allocate(ample)
    size = library.call(f"{built.name}_tflm_init", memory, ample).result
    if not size:
        raise CheckFailed("This TFLite Micro library cannot allocate the model. It may be too old for an operator.")
    while size < ample:
        with contextlib.suppress(CheckFailed):  # some kernels fault when memory runs out
            if library.call(f"{built.name}_tflm_init", memory, size).result:
                break
        size += size // 16
    return size + size // 16
