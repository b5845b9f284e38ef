"""Writing a bundle: its sources, compiled and measured, with replay firmware, test cases, a README and a manifest."""

import dataclasses
import os
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hartool import __version__
from hartool.bundling.bare_estimator import BareEstimator
from hartool.bundling.build import Built, TflmBuild, build_library
from hartool.bundling.emulator_checks import check_calls, check_stream
from hartool.bundling.exportable import Exportable, Source, open_exportable
from hartool.bundling.generated import Generated
from hartool.bundling.measuring import measure, measure_tflm_bytes
from hartool.bundling.profile import profile
from hartool.bundling.sources import model_hash, source_files, source_hash, write_files
from hartool.bundling.stamping import read_stamp, stamping
from hartool.bundling.templates import render
from hartool.bundling.trained_model import TrainedModel
from hartool.compiler.cross_check import CrossCheck
from hartool.compiler.tflm.library import match_compiler
from hartool.models.base import Backend
from hartool.models.model import Model
from hartool.models.store import write_model
from hartool_hil import bundle as layout
from hartool_hil import stored
from hartool_hil.build import build_firmware
from hartool_hil.bundle import Bundle, Costs, ProfileRow, load_bundle
from hartool_hil.cases import Cases
from hartool_hil.identity import Build
from hartool_hil.manifest import costs_hash, with_chip_cycles_apart
from hartool_hil.naming import check_name
from hartool_hil.power import Power
from hartool_targets.compiler import Compiler, find_compiler
from hartool_targets.errors import CheckFailed, InputError
from hartool_targets.image import read_image
from hartool_targets.target import Target, builtin_names, load_target

_SELFTEST_STACK_BYTES = 512  # over the stack of a prediction, with room for paths that the measured windows missed


@dataclass(frozen=True)
class ExportOptions:
    """What a bundle is made for, and how."""

    target: str | Target = "nrf52"  # a board's name, or the folder of your own
    backend: str = "c"  # what computes the model: "c", "tflm" or "m2cgen"
    name: str = "har"  # the prefix of every file and name in the C
    compiler: str = "auto"  # "gcc", "zig", or "auto" for gcc where it is installed
    tflm: TflmBuild | None = None  # without one, a bundle for TFLite Micro is written but not compiled

    def board(self) -> Target:
        """Load the target, if it was given by name."""
        return load_target(self.target) if isinstance(self.target, str) else self.target


@dataclass(frozen=True, kw_only=True)
class _Measured:
    """What compiling a bundle showed. It is empty for a bundle that could not be compiled."""

    compiler: str | None = None  # its name and version
    build: Build | None = None
    costs: Costs | None = None
    profile: Sequence[ProfileRow] = ()
    power: Power | None = None


def export(source: Source, folder: str | Path, options: ExportOptions | None = None) -> Bundle:
    """Write the bundle of a model, a saved model's folder, a scikit-learn classifier or a model's file.

    An earlier bundle in `folder` is replaced, and only once the new one is whole.
    """
    return write_bundle(source, folder, options or ExportOptions(), with_firmware=True)


def write_bundle(source: Source, folder: str | Path, options: ExportOptions, with_firmware: bool) -> Bundle:
    """Do what `export` does. Code for a firmware project needs no replay firmware, and so no room for one."""
    exportable = open_exportable(source)
    target = options.board()
    _check_options(exportable, options)
    if isinstance(exportable, BareEstimator):
        _check_fit(exportable, target, exportable.table_bytes(), 0, "for its tables alone it")
    elif exportable.model is None and (Path(folder) / layout.MODEL).exists():  # else the new bundle holds it again
        refuse_source_inside(source, Path(folder))
    with stored.replacing(Path(folder), "bundle") as unfinished, tempfile.TemporaryDirectory() as scratch:
        draft = _Draft(
            exportable=exportable,
            options=options,
            target=target,
            folder=unfinished,
            scratch=Path(scratch),
            generated=exportable.generate(Backend(options.backend)),
            cases=exportable.cases(options.backend),
        )
        feature_check = exportable.check_features(draft.cases)
        cross_check = exportable.cross_check(draft.cases)
        if options.backend == "tflm" and not options.tflm:
            draft.check_fit_without_interpreter()
            measured = _Measured()
        else:
            measured = draft.build_and_measure(with_firmware)
        draft.write_sources(_memory_sentence(measured, target))
        draft.write_replay_data()
        draft.write_readme_and_manifest(measured, feature_check, cross_check)
    return load_bundle(Path(folder))


def refuse_source_inside(source: Source, output: Path) -> None:
    """Refuse to replace a folder that holds the very model which is being exported."""
    if isinstance(source, str | os.PathLike) and Path(source).resolve().is_relative_to(output.resolve()):
        raise InputError(f"Writing {output} would replace the model that {source} belongs to. Name another with -o.")


def measure_costs(model: Model, options: ExportOptions) -> Costs:
    """Find the costs that `export` would report for the `c` back end, without the firmware and the files."""
    trained = TrainedModel(model)
    target = options.board()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        write_files(source_files(trained, trained.generate(Backend()), "c", options.name), folder)
        compiler = find_compiler(target.cpu, options.compiler)
        built = build_library(compiler, folder, options.name, windowed=True, scratch=folder / "build")
    return measure(built, trained.cases("c"), trained.window, trained.hop, target.has_cycle_estimates).costs


def _check_options(exportable: Exportable, options: ExportOptions) -> None:
    check_name(options.name)
    if options.backend not in exportable.backends:
        choices = " or ".join(exportable.backends)
        raise InputError(f"The back end {options.backend} does not take this model. Use --backend {choices}.")
    if options.tflm and options.backend != "tflm":
        raise InputError("--tflm-lib goes with --backend tflm.")


def _check_fit(exportable: Exportable, target: Target, flash_bytes: int, ram_bytes: int, what: str) -> None:
    """Refuse a bundle that is too large for the target. `what` begins the clause "... needs so many bytes"."""
    memory = target.memory
    if memory is None:
        return
    shortages = []
    if flash_bytes > memory.flash_bytes:
        shortages.append(f"{flash_bytes:,} bytes of flash, and there are {memory.flash_bytes:,}")
    if ram_bytes > memory.ram_bytes:
        shortages.append(f"{ram_bytes:,} bytes of RAM, and there are {memory.ram_bytes:,}")
    if not shortages:
        return
    message = f"The model does not fit {target.name}: {what} needs {'; and '.join(shortages)}."
    message += f" {exportable.shrink_advice()}."
    larger = [each for each in map(load_target, builtin_names()) if _is_roomier(each, target, flash_bytes, ram_bytes)]
    if larger:
        message += f" There is room for it on --target {larger[0].name}."
    raise CheckFailed(message)


def _is_roomier(other: Target, target: Target, flash_bytes: int, ram_bytes: int) -> bool:
    """Whether another chip with the same CPU has this much memory."""
    memory = other.memory
    has_room = memory is not None and flash_bytes <= memory.flash_bytes and ram_bytes <= memory.ram_bytes
    return has_room and other.cpu == target.cpu and other.chip is not None


def _memory_sentence(measured: _Measured, target: Target) -> str:
    """Say what the code takes, for the comment on har_t. package.py knows this sentence by its first words."""
    costs = measured.costs
    if costs is None or costs.stack_bytes is None:
        return ""
    sizes = f"{costs.state_bytes} bytes, with {costs.stack_bytes} of stack and {costs.flash_bytes} of flash"
    return f"It takes {sizes} ({target.cpu}, {measured.compiler} -O2)."


@dataclass(kw_only=True)
class _Draft:
    """A bundle that is being written. Its public methods are the steps of `export`."""

    exportable: Exportable
    options: ExportOptions
    target: Target
    folder: Path  # becomes the bundle
    scratch: Path  # for objects and other files that are not kept
    generated: Generated
    cases: Cases

    def write_sources(self, memory_sentence: str = "") -> None:
        options = self.options
        files = source_files(self.exportable, self.generated, options.backend, options.name, memory_sentence)
        write_files(files, self.folder)

    def check_fit_without_interpreter(self) -> None:
        """Check the one thing that is known of a bundle for TFLite Micro that cannot be linked: the model's size."""
        code = self.generated.code
        _check_fit(
            self.exportable,
            self.target,
            len(code.files["model.tflite"]),
            code.tflm_bytes,
            "even without the interpreter it",
        )

    def build_and_measure(self, with_firmware: bool) -> _Measured:
        """Compile the sources, check that they fit, measure them, and link the replay firmware."""
        options, exportable = self.options, self.exportable
        compiler = find_compiler(self.target.cpu, "gcc" if options.tflm else options.compiler)
        if options.tflm:
            compiler = match_compiler(compiler, options.tflm.library)
        built = self._build(compiler)
        if options.tflm and built.image:
            # Only now can TFLite Micro's memory be measured on the target, so the code is written again to suit.
            self.generated = exportable.generate(Backend(options.backend, tflm_bytes=measure_tflm_bytes(built)))
            built = self._build(compiler)
        built, build = read_stamp(built)
        _check_fit(self.exportable, self.target, built.flash_bytes, built.state_bytes, "it")
        has_cycles = self.target.has_cycle_estimates
        measurement = measure(built, self.cases, exportable.window, exportable.hop, has_cycles)
        costs = measurement.costs
        rows = []
        if built.image:
            tolerance = exportable.runner(options.backend).tolerance
            if exportable.model:
                check_stream(built, self.cases, exportable.window, exportable.hop, tolerance)
            else:
                check_calls(built, self.cases, tolerance)
            rows = profile(built, self.generated.code.steps, self.cases, exportable.window, has_cycles)
        _check_fit(self.exportable, self.target, costs.flash_bytes, costs.ram_bytes, "with its stack it")
        if with_firmware:
            self._link_firmware(compiler, built, costs)
        power = self._power(measurement.rest_chip_cycles)
        return _Measured(compiler=compiler.version, build=build, costs=costs, profile=rows, power=power)

    def write_replay_data(self) -> None:
        """Save what `hil` needs: the cases, and the model that can answer new ones."""
        self.cases.save(self.folder / layout.CASES)
        if self.exportable.model:
            write_model(self.exportable.model, self.folder / layout.MODEL)

    def write_readme_and_manifest(
        self, measured: _Measured, feature_check: str | None, cross_check: CrossCheck
    ) -> None:
        """Describe the bundle. This comes last, because the manifest holds the hash of every other file."""
        manifest = self._manifest(measured) | {
            "feature_check": feature_check,
            "reference_check": cross_check.summary,
            "notes": list(cross_check.notes),
        }
        readme = render("README.md", model=self.exportable.model, form="bundle", **manifest)
        stored.write_text(self.folder / "README.md", readme)
        manifest["costs_hash"] = costs_hash(manifest["costs"])
        manifest["files"] = stored.file_hashes(self.folder)
        stored.write_text(self.folder / stored.MANIFEST, stored.json_text(with_chip_cycles_apart(manifest)))

    def _build(self, compiler: Compiler) -> Built:
        self.write_sources()
        windowed = self.exportable.model is not None
        name, tflm = self.options.name, self.options.tflm
        compiler = stamping(compiler, name, self.target.name, tflm)
        return build_library(compiler, self.folder, name, windowed, self.scratch, tflm)

    def _power(self, rest_chip_cycles: int | None) -> Power | None:
        """Gather what a model's load on a battery follows from. A bare one has no rate, and so no load."""
        if self.exportable.model is None:
            return None
        signal, target = self.exportable.model.signal, self.target
        return Power(signal.rate_hz / signal.hop, target.running_ua, target.running_source, rest_chip_cycles)

    def _link_firmware(self, compiler: Compiler, built: Built, costs: Costs) -> None:
        """Link the replay firmware into the bundle. For a board, check that it fits and write it as a .hex too."""
        program = self.scratch / "replay.elf"
        measured_stack = costs.stack_bytes or 0
        stack_bytes = measured_stack + measured_stack // 4 + _SELFTEST_STACK_BYTES  # a quarter to spare
        build_firmware(compiler, self.target, built.name, self.folder / "include", built.objects, stack_bytes, program)
        (self.folder / layout.FIRMWARE_ELF).parent.mkdir()
        shutil.copy(program, self.folder / layout.FIRMWARE_ELF)
        if self.target.memory:
            image = read_image(program)
            ram_bytes = image.symbols["board_bss_end"].address - self.target.memory.ram_start
            _check_fit(self.exportable, self.target, image.flash_bytes, ram_bytes, "with the replay firmware it")
            stored.write_text(self.folder / layout.FIRMWARE_HEX, image.hex())

    def _manifest(self, measured: _Measured) -> dict[str, Any]:
        exportable, backend = self.exportable, self.options.backend
        runner, values = exportable.runner(backend), self.generated.values
        return {
            "format": "hartool-bundle",
            "version": layout.FORMAT_VERSION,
            "hartool": __version__,
            "name": self.options.name,
            "description": exportable.description(),
            "backend": backend,
            "model_hash": model_hash(exportable, backend),
            "source_hash": source_hash(exportable, self.generated, backend),
            "classes": exportable.model.classes if exportable.model else None,
            "trained_on_cases": bool(exportable.model and exportable.model.card.get("refit")),
            "window": exportable.window,
            "hop": exportable.hop,
            "streaming": self.generated.streaming,
            "target": self.target.to_json(),
            "compiler": measured.compiler,
            "build": dataclasses.asdict(measured.build) if measured.build else None,
            "reference": {"runner": runner.name, "tolerance": runner.tolerance, "share": runner.share},
            "c_types": None if exportable.model else {"input": values["input_type"], "output": values["output_type"]},
            "tflm_bytes": self.generated.code.tflm_bytes or None,
            "costs": dataclasses.asdict(measured.costs) if measured.costs else None,
            "power": dataclasses.asdict(measured.power) if measured.power else None,
            "profile": [dataclasses.asdict(row) for row in measured.profile],
        }
