"""Board descriptions, each read from the `target.toml` in its folder."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hartool_targets.errors import InputError

ROOT = Path(__file__).parent
FORMAT_VERSION = 1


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

    @property
    def is_host(self) -> bool:
        return self.cpu == "host"


def builtin_names() -> list[str]:
    return sorted(path.parent.name for path in ROOT.glob("*/target.toml"))


def load_target(name: str) -> Target:
    if name not in builtin_names():
        raise InputError(f'There is no target "{name}". The targets are {", ".join(builtin_names())}.')
    folder = ROOT / name
    table: dict[str, Any] = tomllib.loads((folder / "target.toml").read_text(encoding="utf-8"))
    return Target(
        name=name,
        description=table["description"],
        cpu=table["cpu"],
        clock_hz=table.get("clock_hz"),
        memory=Memory(**table["memory"]) if "memory" in table else None,
        uart=Uart(**table.get("uart", {})),
        sources=tuple(folder / source for source in table["sources"]),
        emulator=table.get("emulator"),
    )
