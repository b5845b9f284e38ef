"""Finding a C compiler for a CPU, and running it."""

import functools
import importlib.util
import os
import shutil
import subprocess
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from hartool_targets.errors import InputError, SetupError
from hartool_targets.target import CPUS, ROOT

CHOICES = ("auto", "gcc", "zig")
TIME_LIMIT_S = 600
CXX_FLAGS = ("-std=c++17", "-fno-rtti", "-fno-exceptions", "-fno-threadsafe-statics")


@dataclass(frozen=True)
class Compiler:
    kind: str  # "gcc" (or the host's cc) or "zig"
    version: str
    cpu: str
    command: tuple[str, ...]

    def run(self, *arguments: str | Path) -> None:
        try:
            done = subprocess.run(
                [*self.command, *map(str, arguments)],
                capture_output=True,
                text=True,
                errors="replace",
                timeout=TIME_LIMIT_S,
            )
        except subprocess.TimeoutExpired:
            raise SetupError(f"{self.version} did not finish in {TIME_LIMIT_S} s. Use a smaller model.") from None
        if done.returncode:
            raise SetupError(f"{self.version} failed:\n" + "\n".join(done.stderr.splitlines()[:30]))

    def compile(self, sources: Sequence[Path], folder: Path, flags: Sequence[str] = ()) -> list[Path]:
        """Compiles each source at -O2 into `folder`, and returns the objects."""
        folder.mkdir(parents=True, exist_ok=True)
        common = ["-O2", "-ffunction-sections", "-fdata-sections", *flags]
        if self.kind == "zig":
            common += ["-g0", "-fomit-frame-pointer"]  # as gcc does by default
            if self.cpu != "host":
                common += ["-fno-unwind-tables", "-isystem", str(ROOT / "cortex_m" / "freestanding")]

        def one(source: Path) -> Path:
            output = folder / f"{source.stem}.o"
            language = ("-std=c99",) if source.suffix == ".c" else CXX_FLAGS
            self.run(*language, *common, "-c", source, "-o", output)
            return output

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return list(pool.map(one, sources))


def _output(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip()


def _gcc(cpu: str) -> Compiler | None:
    name = "cc" if cpu == "host" else "arm-none-eabi-gcc"
    path = shutil.which(name)
    if path is None:
        return None
    if cpu != "host" and not Path(_output(path, "-print-file-name=libc.a")).is_absolute():
        return None  # installed without its C library
    return Compiler("gcc", f"{name} {_output(path, '-dumpversion')}", cpu, (path, *CPUS[cpu].gcc_flags))


def _zig(cpu: str) -> Compiler | None:
    spec = importlib.util.find_spec("ziglang")
    path = shutil.which("zig", path=Path(spec.origin).parent) if spec and spec.origin else None
    if path is None:
        return None
    return Compiler("zig", f"zig cc {_output(path, 'version')}", cpu, (path, "cc", *CPUS[cpu].zig_flags))


@functools.cache
def find_compiler(cpu: str, choice: str = "auto") -> Compiler:
    """The system's compiler for this CPU where there is one, or else the one that pip installed."""
    if choice not in CHOICES:
        raise InputError(f'There is no compiler choice "{choice}". The choices are {", ".join(CHOICES)}.')
    found = _gcc(cpu) if choice != "zig" else None
    if found is None and choice == "gcc":
        wanted = "cc" if cpu == "host" else "arm-none-eabi-gcc with newlib"
        raise SetupError(f"{wanted} is not on the PATH. Install it, or pass --compiler zig.")
    found = found or _zig(cpu)
    if found is None:
        raise SetupError("No C compiler was found. Run `pip install ziglang`.")
    return found
