"""What a bundle's manifest must hold. Nothing hashes the manifest itself, so it is held against the code instead."""

import dataclasses
import hashlib
import json
import re
from pathlib import Path, PurePosixPath
from typing import Any

from hartool_hil.shapes import WORD_MAX, Nullable, Rule, Shape, check_shape, number, one_of, text, whole
from hartool_hil.stored import MANIFEST, changed_files
from hartool_targets.errors import InputError
from hartool_targets.target import CPUS, Target

_CHIP_COSTS = ("chip_cycles", "stream_chip_cycles", "worst_push_chip_cycles")
_TIMES = ("instructions", "cycles", "stream_instructions", "stream_cycles", "worst_push_cycles")
_LONGEST_RUN = 2**63  # in cycles or instructions, which the emulator counts in 64 bits at export
_PAGE_BYTES = 1024  # the emulator maps memory in whole pages
_LITERT_TOLERANCE = 2048  # out of 32,768
_HASH = text("16 hexadecimal digits", "[0-9a-f]{16}")
_FILE_HASH = text("a SHA-256", "[0-9a-f]{64}")
_ANY_TEXT = text(pattern=".*")

_TARGET: Shape = {
    "name": _ANY_TEXT,
    "description": _ANY_TEXT,
    "cpu": one_of(*CPUS),
    "clock_hz": Nullable(whole(0)),
    "memory": Nullable(
        {"flash_start": whole(0), "flash_bytes": whole(1), "ram_start": whole(0), "ram_bytes": whole(1)}
    ),
    "uart": {"baud": whole(1), "tx": Nullable(whole(0)), "rx": Nullable(whole(0)), "rts": Nullable(whole(0))},
    "emulator": Nullable(_ANY_TEXT),
    "chip": Nullable(_ANY_TEXT),
    "usb_vendor": Nullable(whole(0)),
}
_COSTS: Shape = {
    "flash_bytes": whole(0),
    "state_bytes": whole(0),
    "stack_bytes": Nullable(whole(0)),
    **dict.fromkeys(_TIMES, Nullable(whole(1, _LONGEST_RUN))),
}
_PROFILE_ROW: Shape = {
    "title": text(),
    "instructions": whole(0, _LONGEST_RUN),
    "cycles": Nullable(whole(0, _LONGEST_RUN)),
    "flash_bytes": whole(-WORD_MAX),  # the last row has what is left, and rows can share a table
    "ram_bytes": Nullable(whole(0)),
}
_BUILD: Shape = {
    "sources": _HASH,
    "compiler": text(),
    "options": text(),
    "path": one_of("SIMD", "portable"),
    "export": text(),
}
_CHIP: Shape = {
    "costs": dict.fromkeys(_CHIP_COSTS, Nullable(whole(1, _LONGEST_RUN))),
    "profile": [Nullable(whole(0, _LONGEST_RUN))],
}
_POWER: Shape = {
    "hops_a_second": number(0),
    "running_ua": Nullable(whole(1)),
    "source": Nullable(_ANY_TEXT),
    "rest_chip_cycles": Nullable(whole(1, _LONGEST_RUN)),
}
_MANIFEST: Shape = {
    "name": text("a C prefix", r"[A-Za-z]\w*"),
    "hartool": text(),
    "description": text(),
    "backend": one_of("c", "tflm", "m2cgen"),
    "model_hash": _HASH,
    "classes": Nullable([_ANY_TEXT]),
    "window": whole(1),
    "hop": whole(1),
    "streaming": Nullable(text()),
    "target": _TARGET,
    "compiler": Nullable(text()),
    "reference": {"runner": text(), "tolerance": whole(0), "share": Nullable(number(0, 1), may_be_absent=True)},
    "tflm_bytes": Nullable(whole(1)),
    "costs": Nullable(_COSTS),
    "profile": [_PROFILE_ROW],
    "files": Rule("an object", lambda value: isinstance(value, dict)),
    # hartool 0.1.0 wrote none of these.
    "source_hash": Nullable(_HASH, may_be_absent=True),
    "build": Nullable(_BUILD, may_be_absent=True),
    "feature_check": Nullable(text(), may_be_absent=True),
    "reference_check": Nullable(text(), may_be_absent=True),
    "notes": Nullable([text()], may_be_absent=True),
    "c_types": Nullable({"input": text(), "output": text()}, may_be_absent=True),
    "chip": Nullable(_CHIP, may_be_absent=True),
    "power": Nullable(_POWER, may_be_absent=True),
    "trained_on_cases": Nullable(Rule("true or false", lambda value: isinstance(value, bool)), may_be_absent=True),
    "costs_hash": Nullable(_HASH, may_be_absent=True),
}


def costs_hash(costs: dict[str, int | None] | None) -> str:
    """Hash the costs. Budgets are held to them, and the code cannot vouch for them."""
    return hashlib.sha256(json.dumps(costs, sort_keys=True).encode()).hexdigest()[:16]


def has_edited_costs(manifest: dict[str, Any]) -> bool:
    """Whether the costs, with the chip's cycles in place, are not as export wrote them. hartool 0.1.0's cannot tell."""
    return bool(manifest.get("source_hash")) and manifest.get("costs_hash") != costs_hash(manifest["costs"])


def with_chip_cycles_apart(manifest: dict[str, Any]) -> dict[str, Any]:
    """Move the cycles with wait states out of a manifest's `costs` and `profile`, and into `chip`.

    hartool 0.1.0 refuses a key that it does not know in those two, and can replay the bundle once they are gone.
    """
    if manifest["costs"] is None:
        return manifest
    costs, profile = dict(manifest["costs"]), [dict(row) for row in manifest["profile"]]
    chip = {
        "costs": {name: costs.pop(name) for name in _CHIP_COSTS},
        "profile": [row.pop("chip_cycles") for row in profile],
    }
    return manifest | {"costs": costs, "profile": profile, "chip": chip}


def with_chip_cycles_in_place(manifest: dict[str, Any]) -> dict[str, Any]:
    """Undo `with_chip_cycles_apart`."""
    chip = manifest.get("chip")
    if chip is None:
        return manifest
    if manifest["costs"] is None or len(chip["profile"]) != len(manifest["profile"]):
        raise ValueError("chip does not go with costs and profile")
    rows = zip(manifest["profile"], chip["profile"], strict=True)
    profile = [row | {"chip_cycles": cycles} for row, cycles in rows]
    return manifest | {"costs": manifest["costs"] | chip["costs"], "profile": profile}


def check_manifest(manifest: dict[str, Any], folder: Path) -> None:
    """Raise a ValueError that names the first value which is of the wrong type, impossible, or untrue of the code."""
    check_shape(manifest, _MANIFEST)
    for name, digest in manifest["files"].items():
        if PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts:
            raise ValueError(f"files lists {name}, which is not inside the bundle")
        check_shape(digest, _FILE_HASH, f"files.{name}")
    _check_costs(manifest)
    _check_against_code(manifest, folder)


def _check_costs(manifest: dict[str, Any]) -> None:
    """Check that the costs go with the compiler and the target."""
    costs, memory = manifest["costs"], manifest["target"]["memory"]
    if (costs is None) != (manifest["compiler"] is None):
        raise ValueError("it has only one of costs and compiler")
    if costs and manifest.get("source_hash") and not manifest.get("build"):
        raise ValueError("build is missing")
    if memory is None and manifest["target"]["cpu"] != "host":
        raise ValueError("target.memory is missing")
    if memory and max(memory[f"{part}_start"] + memory[f"{part}_bytes"] for part in ("flash", "ram")) > WORD_MAX + 1:
        raise ValueError("target.memory reaches beyond 32-bit addresses")
    if costs and memory:
        fitting: Shape = {"flash_bytes": whole(1, memory["flash_bytes"]), "state_bytes": whole(0, memory["ram_bytes"])}
        check_shape(costs, fitting, "costs")


def _check_against_code(manifest: dict[str, Any], folder: Path) -> None:
    """Check the values that the C states too. C that was edited proves nothing, and is reported as edited."""
    name = manifest["name"]
    paths = (f"include/{name}.h", f"src/{name}.c")
    for path in paths:
        if path not in manifest["files"]:
            raise ValueError(f"files does not list {path}")
    if changed_files(folder, {path: manifest["files"][path] for path in paths}):
        return
    code = "".join((folder / path).read_text(encoding="utf-8") for path in paths)
    macros = dict(re.findall(rf'^#define {name.upper()}_(\w+) "?(\w+)', code, re.MULTILINE))
    classes = manifest["classes"]
    stated = [
        ("model_hash", manifest["model_hash"], macros.get("MODEL_HASH")),
        ("source_hash", manifest.get("source_hash"), macros.get("SOURCE_HASH")),
        ("window", manifest["window"], macros.get("WINDOW", 1)),  # a bare network has neither window nor hop
        ("hop", manifest["hop"], macros.get("HOP", 1)),
        ("the number of classes", None if classes is None else len(classes), macros.get("CLASSES")),
    ]
    reference = manifest["reference"]
    if "TEST_TOLERANCE" in macros:
        stated.append(("reference.tolerance", reference["tolerance"], macros["TEST_TOLERANCE"]))
    else:  # the C of hartool 0.1.0 does not name it, and only LiteRT had one then
        most = _LITERT_TOLERANCE if reference["runner"].startswith("LiteRT") else 0
        check_shape(reference["tolerance"], whole(0, most), "reference.tolerance")
    for what, in_manifest, in_code in stated:
        if str(in_manifest) != str(in_code):
            shown = "not given" if in_manifest is None else in_manifest
            raise ValueError(f"{what} is {shown}, but the bundle's C has {in_code or 'none'}")


def check_emulable(target: Target, folder: Path) -> None:
    """Refuse a target that names our emulator, but has a chip or a memory that no nRF52 has."""
    memory = target.memory
    if target.emulator != "nrf52" or memory is None:
        return
    problem = None
    if target.chip and not re.fullmatch("nrf[0-9a-fA-F]+", target.chip):
        problem = f'its chip is "{target.chip}"'
    elif any(value % _PAGE_BYTES for value in dataclasses.astuple(memory)):
        problem = f"its memory does not lie on multiples of {_PAGE_BYTES:,} bytes"
    elif memory.flash_start + memory.flash_bytes > memory.ram_start:
        problem = "its flash does not lie below its RAM"
    if problem:
        raise InputError(f"The target in {folder / MANIFEST} cannot be emulated as an nRF52: {problem}.")
