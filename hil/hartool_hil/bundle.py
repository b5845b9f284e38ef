"""Reading an exported bundle."""

from dataclasses import dataclass
from pathlib import Path

from hartool_hil.cases import Cases, load_cases
from hartool_hil.identity import Build
from hartool_hil.manifest import check_manifest, has_edited_costs, with_chip_cycles_in_place
from hartool_hil.power import Load, Power
from hartool_hil.stored import MANIFEST, changed_files, read_versioned, reading
from hartool_targets.errors import InputError
from hartool_targets.image import Image, read_image
from hartool_targets.target import Target, Uart, target_from_json

FORMAT_VERSION = 1
ESTIMATOR_RUNNER = "scikit-learn"  # gives the host's answers for a bare estimator
# Paths inside a bundle
CASES = "replay/cases.npz"
MODEL = "replay/model"
TFLITE = "model.tflite"
FIRMWARE_ELF = "firmware/replay.elf"
FIRMWARE_HEX = "firmware/replay.hex"
_CODE_FOLDERS = ("include/", "src/", "firmware/")
_REPLAY_DATA = ("replay/", TFLITE)
_JUDGED = _CODE_FOLDERS + _REPLAY_DATA


@dataclass(frozen=True)
class Costs:
    """What a bundle's own code costs, without the firmware around it. A figure is None where the target cannot tell."""

    flash_bytes: int
    state_bytes: int  # har_t, and any static data
    stack_bytes: int | None = None
    instructions: int | None = None
    cycles: int | None = None
    stream_instructions: int | None = None  # of all the pushes that lead to one prediction
    stream_cycles: int | None = None
    worst_push_cycles: int | None = None
    # The cycles above are for memory that never waits. These add the chip's flash wait states and pipeline penalties.
    chip_cycles: int | None = None
    stream_chip_cycles: int | None = None
    worst_push_chip_cycles: int | None = None

    @property
    def ram_bytes(self) -> int:
        return self.state_bytes + (self.stack_bytes or 0)


@dataclass(frozen=True)
class ProfileRow:
    """The cost of one layer, or one kind of feature. Its RAM is what it works in, which other rows reuse."""

    title: str
    instructions: int
    cycles: int | None
    flash_bytes: int
    ram_bytes: int | None
    chip_cycles: int | None = None  # with the chip's wait states, as in Costs


@dataclass(frozen=True)
class Bundle:
    """An exported folder of C code, as its manifest describes it."""

    folder: Path  # where it lies
    name: str  # the prefix of its C names
    backend: str  # what computes the model: "c", "tflm" or "m2cgen"
    target: Target  # the board that it was exported for
    compiler: str | None  # the compiler that built it, with its version
    model_hash: str  # identifies the model and its back end
    classes: tuple[str, ...] | None  # their names, in the order of the labels; None for a bare network
    window: int  # the samples that a prediction looks at
    hop: int  # samples from one window to the next
    runner: str  # what gave the host's answers
    tolerance: int  # of a score; 0 unless the runner is known to be inexact
    costs: Costs | None  # None if it could not be linked: a TFLite Micro bundle without the library
    streaming: str | None  # how har_push works
    tflm_bytes: int | None  # the RAM that TFLite Micro is given, with that back end
    profile: tuple[ProfileRow, ...]  # the costs of each layer or feature
    files: dict[str, str]  # the SHA-256 of each, by its path in the bundle
    source_hash: str | None = None  # identifies its C; None in a bundle from hartool 0.1.0
    build: Build | None = None  # how export compiled it, and whether the path is SIMD or portable
    feature_check: str | None = None  # what export found when it held the feature C against NumPy, if it did
    costs_edited: bool = False  # whether someone has changed the costs in the manifest
    trained_on_cases: bool = False  # whether the model was trained on the recordings that it replays, as by --refit
    float_tolerance: float = 0  # how far a bare network's float output may be out, as a share of its largest
    reference_check: str | None = None  # what export found when it held the host's answers against a second reference
    notes: tuple[str, ...] = ()  # what export had to say of a network: each rewrite, and each disagreement
    power: Power | None = None  # what its load on a battery follows from; None for a bare network

    @property
    def load(self) -> Load | None:
        """How busy its stream keeps the processor while the model runs, by the emulator's estimate."""
        return self._load(self.costs.stream_chip_cycles if self.costs else None)

    @property
    def load_at_rest(self) -> Load | None:
        """The same while its rest gate is closed, if it has one."""
        return self._load(self.power.rest_chip_cycles if self.power else None)

    def _load(self, chip_cycles_a_hop: int | None) -> Load | None:
        clock_hz = self.target.clock_hz
        return self.power.load(chip_cycles_a_hop, clock_hz) if self.power and chip_cycles_a_hop and clock_hz else None

    @property
    def firmware(self) -> Path | None:
        """The path of the replay firmware, if export could link one."""
        return self.folder / FIRMWARE_ELF if FIRMWARE_ELF in self.files else None

    def image(self) -> Image | None:
        """Read the replay firmware. Returns None if there is none, or if it is a program for the host."""
        if self.firmware is None or self.target.is_host:
            return None
        return read_image(self.firmware)

    @property
    def was_read(self) -> bool:
        """False for what `unread_bundle` gives."""
        return bool(self.files)

    @property
    def is_of_estimator(self) -> bool:
        """Whether it was made from a bare scikit-learn estimator, and so holds no model beside its C."""
        return self.classes is None and self.runner == ESTIMATOR_RUNNER

    def cases(self) -> Cases:
        """Read the windows that were stored for replay, with the host's answers."""
        self.check_replay_data()
        cases = load_cases(self.folder / CASES)
        with reading(self.folder / CASES):
            cases.check_fit(self.window, self.classes)
        return cases

    def check_replay_data(self) -> None:
        """Refuse replay cases and model files that are not as export wrote them, or that the manifest does not list."""
        needed = [CASES]
        if not self.is_of_estimator:
            needed.append(f"{MODEL}/{MANIFEST}" if self.classes else TFLITE)
        present = self._present(TFLITE, CASES, f"{MODEL}/{MANIFEST}", f"{MODEL}/*.npz", f"{MODEL}/*.tflite")
        if unlisted := [name for name in (*needed, *present) if name not in self.files]:
            raise InputError(f"{self.folder / MANIFEST} does not list {unlisted[0]}. Export the bundle again.")
        if changed := self._changed(_REPLAY_DATA):
            path = self.folder / changed[0]
            problem = "does not match its hash in the manifest" if path.is_file() else "is missing"
            raise InputError(f"{path} {problem}. Export the bundle again.")

    def edited_code(self) -> list[str]:
        """List the sources and images that are not as export wrote them, and the manifest if its costs are not."""
        return self._changed(_CODE_FOLDERS) + self._unlisted_code() + ([MANIFEST] if self.costs_edited else [])

    def edited_extras(self) -> list[str]:
        """List the changed files that a replay does not depend on, such as the README, and added sources."""
        extras = {name: digest for name, digest in self.files.items() if not name.startswith(_JUDGED)}
        known = {*self.files, *self._unlisted_code()}
        added = [name for name in self._present("include/*.h", "src/*.[ch]", "src/*.cc") if name not in known]
        return changed_files(self.folder, extras) + added

    def _unlisted_code(self) -> list[str]:
        """List the files that are named as export names its sources and images, but that the manifest does not list."""
        sources = (f"include/{self.name}_*.h", f"src/{self.name}_*.[ch]", f"src/{self.name}_*.cc")
        return [name for name in self._present(*sources, FIRMWARE_ELF, FIRMWARE_HEX) if name not in self.files]

    def _changed(self, prefixes: tuple[str, ...]) -> list[str]:
        return changed_files(self.folder, {name: self.files[name] for name in self.files if name.startswith(prefixes)})

    def _present(self, *patterns: str) -> list[str]:
        """List the files that match any of these patterns, but for hidden ones, which a file manager may leave."""
        paths: list[Path] = []
        for pattern in patterns:
            paths += sorted(self.folder.glob(pattern))
        return [path.relative_to(self.folder).as_posix() for path in paths if not path.name.startswith(".")]


def unread_bundle(folder: Path) -> Bundle:
    """Stand in for a bundle whose manifest cannot be read, so that there can still be a report."""
    nowhere = Target(
        name="", description="", cpu="", clock_hz=None, memory=None, uart=Uart(), sources=(), emulator=None
    )
    return Bundle(
        folder=folder,
        name="",
        backend="",
        target=nowhere,
        compiler=None,
        model_hash="",
        classes=None,
        window=0,
        hop=0,
        runner="",
        tolerance=0,
        costs=None,
        streaming=None,
        tflm_bytes=None,
        profile=(),
        files={},
    )


def load_bundle(folder: Path) -> Bundle:
    """Open the bundle that `hartool export` wrote in a folder."""
    manifest = read_versioned(folder / MANIFEST, "bundle", FORMAT_VERSION)
    with reading(folder / MANIFEST):
        check_manifest(manifest, folder)
        manifest = with_chip_cycles_in_place(manifest)
        return Bundle(
            folder=folder,
            name=manifest["name"],
            backend=manifest["backend"],
            target=target_from_json(manifest["target"]),
            compiler=manifest["compiler"],
            model_hash=manifest["model_hash"],
            classes=None if manifest["classes"] is None else tuple(manifest["classes"]),
            window=manifest["window"],
            hop=manifest["hop"],
            runner=manifest["reference"]["runner"],
            tolerance=manifest["reference"]["tolerance"],
            costs=None if manifest["costs"] is None else Costs(**manifest["costs"]),
            streaming=manifest["streaming"],
            tflm_bytes=manifest["tflm_bytes"],
            profile=tuple(ProfileRow(**row) for row in manifest["profile"]),
            files=dict(manifest["files"]),
            source_hash=manifest.get("source_hash"),
            build=Build(**manifest["build"]) if manifest.get("build") else None,
            feature_check=manifest.get("feature_check"),
            trained_on_cases=bool(manifest.get("trained_on_cases")),
            float_tolerance=manifest["reference"].get("share") or 0,
            reference_check=manifest.get("reference_check"),
            notes=tuple(manifest.get("notes") or ()),
            power=Power(**manifest["power"]) if manifest.get("power") else None,
            costs_edited=has_edited_costs(manifest),
        )
