"""Board descriptions, each read from the `target.toml` in its folder."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from hartool_targets.errors import InputError
from hartool_targets.toml_file import read_toml

ROOT = Path(__file__).parent
FORMAT_VERSION = 1
_NORDIC_BAUDS = (9600, 57600, 115200, 230400, 460800, 1000000)  # not 921600, which the DK's probe lacks
_PINS_A_PORT = 32
_NORDIC_PIN_COUNTS = {"nrf52833": 42, "nrf52840": 48}  # the others have one port

# The keys that a target.toml may have.
_KEY_TYPES: dict[str, type] = {
    "extends": str,
    "description": str,
    "cpu": str,
    "emulator": str,
    "chip": str,
    "linker_script": str,
    "clock_hz": int,
    "usb_vendor": int,
    "running_ua": int,
    "running_source": str,
    "sources": list,
    "memory": dict,
    "uart": dict,
}


@dataclass(frozen=True)
class Cpu:
    """The flags that make each compiler generate code for one CPU."""

    gcc_flags: tuple[str, ...]
    zig_flags: tuple[str, ...]


def _cortex(core: str, fpu: str = "", zig_features: str = "") -> Cpu:
    """Describe a Cortex-M core. `fpu` is gcc's name for its floating-point unit. zig is told of every optional unit."""
    floats = ("-mfloat-abi=hard", f"-mfpu={fpu}") if fpu else ("-mfloat-abi=soft",)
    triple = "thumb-freestanding-eabihf" if fpu else "thumb-freestanding-eabi"
    return Cpu(
        gcc_flags=("-mthumb", f"-mcpu=cortex-{core}", *floats),
        zig_flags=("-target", triple, f"-mcpu=cortex_{core}{zig_features}"),
    )


CPUS = {
    "host": Cpu(gcc_flags=(), zig_flags=()),
    "cortex-m0": _cortex("m0"),
    "cortex-m3": _cortex("m3"),
    "cortex-m4": _cortex("m4"),
    "cortex-m7": _cortex("m7"),
    "cortex-m4f": _cortex("m4", fpu="fpv4-sp-d16", zig_features="+vfp4d16sp"),
    # The DSP extension is optional in a Cortex-M33. gcc assumes it, and zig does not.
    "cortex-m33": _cortex("m33", fpu="fpv5-sp-d16", zig_features="+dsp+fp_armv8d16sp"),
    "cortex-m33-soft": _cortex("m33", zig_features="+dsp"),  # for firmware that leaves the FPU off
}


@dataclass(frozen=True)
class Memory:
    """Where a board's flash and RAM lie, and how large they are."""

    flash_start: int
    flash_bytes: int
    ram_start: int
    ram_bytes: int


@dataclass(frozen=True)
class Uart:
    """A board's serial port. Pins are numbered 32 * port + pin, and a board whose pins are fixed has none."""

    baud: int = 115200
    tx: int | None = None
    rx: int | None = None
    rts: int | None = None


@dataclass(frozen=True)
class Target:
    """A board that a bundle can be built for."""

    name: str
    description: str
    cpu: str  # a key of CPUS
    clock_hz: int | None
    memory: Memory | None  # None for the host
    uart: Uart
    sources: tuple[Path, ...]  # the C that implements board.h
    emulator: str | None  # its virtual board: "nrf52", "qemu:MACHINE" or "process"
    chip: str | None = None  # as pyOCD names it
    usb_vendor: int | None = None  # of its debug probe
    linker_script: Path | None = None  # without one, the memory above and the shared sections are used
    running_ua: int | None = None  # the current while the processor runs from flash
    running_source: str | None = None  # the document and the conditions of that figure

    @property
    def has_cycle_estimates(self) -> bool:
        """Whether the emulator can estimate this CPU's cycles. Its timings are a Cortex-M4's."""
        return self.cpu.startswith("cortex-m4")

    @property
    def is_host(self) -> bool:
        return self.cpu == "host"

    @property
    def is_nordic(self) -> bool:
        return self.chip is not None and self.chip.startswith("nrf")

    def to_json(self) -> dict[str, Any]:
        """Give all that running an image needs, so that a bundle works without the board's folder."""
        left_out = ("sources", "linker_script", "running_ua", "running_source")
        return {key: value for key, value in asdict(self).items() if key not in left_out}


def target_from_json(table: Mapping[str, Any]) -> Target:
    """Rebuild a target from what `Target.to_json` gave. It has no sources, so it can be run but not built for."""
    fields = dict(table)
    fields["memory"] = Memory(**table["memory"]) if table["memory"] else None
    fields["uart"] = Uart(**table["uart"])
    fields["sources"] = ()
    return Target(**fields)


def builtin_names() -> list[str]:
    """List the built-in targets: every folder of this package that holds a target.toml."""
    return sorted(path.parent.name for path in ROOT.glob("*/target.toml"))


def load_target(name: str | Path) -> Target:
    """Load a built-in target by its name, or a user's own from a folder that holds a target.toml."""
    path = _find_description(name)
    defaults: dict[str, Any] = {"description": "", "clock_hz": None, "emulator": None, "memory": None, "uart": {}}
    table = defaults | _read_description(path)
    required = ["cpu", "sources"]
    if table.get("cpu") != "host":
        required += ["memory", "clock_hz"]
    if absent := [key for key in required if not table.get(key)]:
        raise InputError(f"{path} does not give {' or '.join(absent)}.")
    if table.get("running_ua") is not None and table["running_ua"] < 1:
        raise InputError(f"{path}: running_ua must be above 0. It is the current in µA while the processor runs.")
    if table["cpu"] not in CPUS:
        raise InputError(f'{path}: there is no cpu "{table["cpu"]}". The CPUs are {", ".join(CPUS)}.')
    try:
        target = target_from_json(table | {"name": path.resolve().parent.name})
    except TypeError as error:
        reason = str(error).split("() ")[-1]  # without the "Uart.__init__() " that Python puts first
        raise InputError(f"{path}: [memory] or [uart] is wrong: {reason}.") from None
    return replace(target, sources=table["sources"])


def _find_description(name: str | Path) -> Path:
    """Find the target.toml that a name or a path stands for."""
    path = ROOT / name if name in builtin_names() else Path(name)
    if path.is_dir():
        path /= "target.toml"
    if not path.is_file():
        raise InputError(
            f'There is no target "{name}". Name a folder with a target.toml, or one of {", ".join(builtin_names())}.'
        )
    return path


def _read_description(path: Path) -> dict[str, Any]:
    """Read a target.toml, and lay it over the built-in one that it extends, if any."""
    table = read_toml(path, FORMAT_VERSION)
    _check_types(table, path)
    _resolve_files(table, path)
    parent = table.pop("extends", None)
    if not parent:
        return table
    if parent not in builtin_names():
        raise InputError(f'{path} extends "{parent}", but the targets are {", ".join(builtin_names())}.')
    merged = _read_description(ROOT / parent / "target.toml")
    if "running_ua" in table or any(table.get(key, merged.get(key)) != merged.get(key) for key in ("cpu", "clock_hz")):
        merged |= {"running_ua": None, "running_source": None}  # the parent's figure is of another processor
    for key, value in table.items():
        if isinstance(value, dict):  # [memory] and [uart] are overridden key by key
            merged[key] = merged.get(key, {}) | value
        else:
            merged[key] = value
    return merged


def _check_types(table: Mapping[str, Any], path: Path) -> None:
    for key, value in table.items():
        if _KEY_TYPES.get(key) is int and not isinstance(value, int):
            raise InputError(f'{path}: "{key}" is of the wrong type. It must be a whole number, with no unit.')
        if key not in _KEY_TYPES or not isinstance(value, _KEY_TYPES[key]):
            raise InputError(f'{path}: "{key}" is unknown, or of the wrong type. The keys are {", ".join(_KEY_TYPES)}.')
        if isinstance(value, dict) and not all(isinstance(number, int) and number >= 0 for number in value.values()):
            raise InputError(f"{path}: everything under [{key}] must be a whole number.")


def _resolve_files(table: dict[str, Any], path: Path) -> None:
    """Replace the file names in `table`, which are relative to its own folder, by paths that exist."""
    files: list[Path] = []
    if "sources" in table:
        table["sources"] = tuple(path.parent / str(source) for source in table["sources"])
        files += table["sources"]
    if "linker_script" in table:
        table["linker_script"] = path.parent / table["linker_script"]
        files.append(table["linker_script"])
    for file in files:
        if not file.is_file():
            raise InputError(f"{path} names {file}, which does not exist.")


def with_uart(target: Target, baud: int | None = None, pins: Mapping[str, str] | None = None) -> Target:
    """Return the target with another baud rate or other pins.

    The pins are tx, rx and rts, each as a number or in the form P1.03; rts may be "none".
    """
    uart = replace(target.uart, baud=baud or target.uart.baud)
    new_pins: dict[str, Any] = {signal: _parse_pin(target, signal, text) for signal, text in (pins or {}).items()}
    uart = replace(uart, **new_pins)
    used = [pin for pin in (uart.tx, uart.rx, uart.rts) if pin is not None]
    if len(set(used)) < len(used):
        raise InputError(f"tx, rx and rts must be different pins, and are {uart.tx}, {uart.rx} and {uart.rts}.")
    if target.is_nordic and uart.baud not in _NORDIC_BAUDS:
        rates = ", ".join(map(str, _NORDIC_BAUDS))
        raise InputError(f"{target.name} cannot run at {uart.baud} baud. Its rates are {rates}.")
    return replace(target, uart=uart)


def _parse_pin(target: Target, signal: str, text: str) -> int | None:
    """Turn one setting, such as tx=P1.03, into a pin number that the target has. Returns None for rts=none."""
    match = re.fullmatch(r"(?:p(?P<port>[01])\.)?(?P<pin>\d+)", text.lower())
    disconnected = signal == "rts" and text == "none"
    if signal not in ("tx", "rx", "rts") or not (match or disconnected):
        raise InputError(f"{signal}={text} is not a pin setting. Write tx=P0.06,rx=P0.08 and perhaps rts=none.")
    if target.uart.tx is None:
        raise InputError(f"The pins of {target.name} are fixed.")
    if match is None:
        return None
    pin = _PINS_A_PORT * int(match["port"] or 0) + int(match["pin"])
    if target.is_nordic and pin >= _NORDIC_PIN_COUNTS.get(target.chip or "", _PINS_A_PORT):
        raise InputError(f"The {target.chip} has no pin {text}.")
    return pin
