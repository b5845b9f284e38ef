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
_NORDIC_PINS = {"nrf52833": 42, "nrf52840": 48}


@dataclass(frozen=True)
class Cpu:
    gcc_flags: tuple[str, ...]
    zig_flags: tuple[str, ...]


def _cortex(core: str, fpu: str = "", zig_feature: str = "") -> Cpu:
    floats = ("-mfloat-abi=hard", f"-mfpu={fpu}") if fpu else ("-mfloat-abi=soft",)
    triple = "thumb-freestanding-eabihf" if fpu else "thumb-freestanding-eabi"
    return Cpu(("-mthumb", f"-mcpu=cortex-{core}", *floats), ("-target", triple, f"-mcpu=cortex_{core}{zig_feature}"))


CPUS = {
    "host": Cpu((), ()),
    "cortex-m0": _cortex("m0"),
    "cortex-m3": _cortex("m3"),
    "cortex-m4": _cortex("m4"),
    "cortex-m7": _cortex("m7"),
    "cortex-m4f": _cortex("m4", "fpv4-sp-d16", "+vfp4d16sp"),
}


@dataclass(frozen=True)
class Memory:
    flash_start: int
    flash_bytes: int
    ram_start: int
    ram_bytes: int


@dataclass(frozen=True)
class Uart:
    """Pins are numbered 32 * port + pin. A board whose pins are fixed has none."""

    baud: int = 115200
    tx: int | None = None
    rx: int | None = None
    rts: int | None = None


@dataclass(frozen=True)
class Target:
    name: str
    description: str
    cpu: str
    clock_hz: int | None
    memory: Memory | None
    uart: Uart
    sources: tuple[Path, ...]
    emulator: str | None
    chip: str | None = None  # as pyOCD names it
    usb_vendor: int | None = None  # of its debug probe
    linker_script: Path | None = None  # without one, the memory above and the shared sections are used

    @property
    def has_cycle_estimates(self) -> bool:
        """The emulator's timings are a Cortex-M4's."""
        return self.cpu.startswith("cortex-m4")

    @property
    def is_host(self) -> bool:
        return self.cpu == "host"

    def to_json(self) -> dict[str, Any]:
        """All that running an image needs, so that a bundle works without the board's folder."""
        return {key: value for key, value in asdict(self).items() if key not in ("sources", "linker_script")}


def target_from_json(table: Mapping[str, Any]) -> Target:
    parts = {"memory": table["memory"] and Memory(**table["memory"]), "uart": Uart(**table["uart"]), "sources": ()}
    return Target(**{**table, **parts})


def builtin_names() -> list[str]:
    return sorted(path.parent.name for path in ROOT.glob("*/target.toml"))


_KEYS: dict[str, type] = {
    **dict.fromkeys(("extends", "description", "cpu", "emulator", "chip", "linker_script"), str),
    **dict.fromkeys(("clock_hz", "usb_vendor"), int),
    **{"sources": list, "memory": dict, "uart": dict},
}


def _read(path: Path) -> dict[str, Any]:
    """A description, laid over the built-in one that it extends."""
    table = read_toml(path, FORMAT_VERSION)
    for key, value in table.items():
        if not isinstance(value, _KEYS.get(key, ())):
            raise InputError(f'{path}: "{key}" is unknown, or of the wrong type. The keys are {", ".join(_KEYS)}.')
        if isinstance(value, dict) and not all(isinstance(number, int) and number >= 0 for number in value.values()):
            raise InputError(f"{path}: everything under [{key}] must be a whole number.")
    if "sources" in table:
        table["sources"] = tuple(path.parent / str(source) for source in table["sources"])
    if "linker_script" in table:
        table["linker_script"] = path.parent / table["linker_script"]
    if missing := [
        file for file in (*table.get("sources", ()), table.get("linker_script", path)) if not file.is_file()
    ]:
        raise InputError(f"{path} names {missing[0]}, which does not exist.")
    parent = table.pop("extends", None)
    if parent and parent not in builtin_names():
        raise InputError(f'{path} extends "{parent}", but the targets are {", ".join(builtin_names())}.')
    base = _read(ROOT / parent / "target.toml") if parent else {}
    return base | {key: base.get(key, {}) | value if isinstance(value, dict) else value for key, value in table.items()}


def load_target(name: str | Path) -> Target:
    """A built-in target's name, or a folder that holds a target.toml."""
    path = ROOT / name if name in builtin_names() else Path(name)
    path = path / "target.toml" if path.is_dir() else path
    if not path.is_file():
        raise InputError(
            f'There is no target "{name}". Name a folder with a target.toml, or one of {", ".join(builtin_names())}.'
        )
    table = {"description": "", "clock_hz": None, "emulator": None, "memory": None, "uart": {}} | _read(path)
    needed = ["cpu", "sources", *["memory", "clock_hz"] * (table.get("cpu") != "host")]
    if absent := [key for key in needed if not table.get(key)]:
        raise InputError(f"{path} does not give {' or '.join(absent)}.")
    if table["cpu"] not in CPUS:
        raise InputError(f'{path}: there is no cpu "{table["cpu"]}". The CPUs are {", ".join(CPUS)}.')
    try:
        target = target_from_json(table | {"name": path.resolve().parent.name})
    except TypeError as error:
        raise InputError(f"{path}: [memory] or [uart] is wrong: {str(error).split('() ')[-1]}.") from None
    return replace(target, sources=table["sources"])


def with_uart(target: Target, baud: int | None = None, pins: Mapping[str, str] | None = None) -> Target:
    """Pins are tx, rx and rts, each as a number or in the form P1.03; rts may be "none"."""
    uart = replace(target.uart, baud=baud or target.uart.baud)
    nordic = (target.chip or "").startswith("nrf")
    for name, text in (pins or {}).items():
        found = re.fullmatch(r"(?:p([01])\.)?(\d+)", text.lower())
        if name not in ("tx", "rx", "rts") or not (found or (name, text) == ("rts", "none")):
            raise InputError(f"{name}={text} is not a pin setting. Write tx=P0.06,rx=P0.08 and perhaps rts=none.")
        if target.uart.tx is None:
            raise InputError(f"The pins of {target.name} are fixed.")
        pin: Any = found and 32 * int(found[1] or 0) + int(found[2])
        if nordic and found and pin >= _NORDIC_PINS.get(target.chip or "", 32):
            raise InputError(f"The {target.chip} has no pin {text}.")
        uart = replace(uart, **{name: pin})
    used = [pin for pin in (uart.tx, uart.rx, uart.rts) if pin is not None]
    if len(set(used)) < len(used):
        raise InputError(f"tx, rx and rts must be different pins, and are {uart.tx}, {uart.rx} and {uart.rts}.")
    if nordic and uart.baud not in _NORDIC_BAUDS:
        raise InputError(
            f"{target.name} cannot run at {uart.baud} baud. Its rates are {', '.join(map(str, _NORDIC_BAUDS))}."
        )
    return replace(target, uart=uart)
