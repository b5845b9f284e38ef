"""Finding a C compiler for a CPU, and running it."""

import functools
import importlib.util
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from hartool_targets.caches import zig_environment
from hartool_targets.errors import InputError, SetupError
from hartool_targets.objects import compile_once
from hartool_targets.target import CPUS, ROOT

CHOICES = ("auto", "gcc", "zig")
TIME_LIMIT_S = 600
_QUERY_TIME_LIMIT_S = 20  # after which the system's compiler is taken to hang; a sound one needs under a second
_ERROR_LINES_SHOWN = 30
CXX_FLAGS = ("-std=c++17", "-fno-rtti", "-fno-exceptions", "-fno-threadsafe-statics")

# A program that needs the headers and the libraries that hartool's own C does.
_TRIAL = """
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
volatile double input;
int main(void) { return (int32_t)exp(input); }
"""
_PROGRAM_STARTS = (b"\x7fELF", b"MZ", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")  # ELF, Windows, and two of macOS


@dataclass(frozen=True)
class Compiler:
    """A C compiler that is set up for one CPU."""

    kind: str  # "gcc" (or the host's cc) or "zig"
    version: str
    cpu: str
    command: tuple[str, ...]  # the program, and the flags that select the CPU

    def run(self, *arguments: str | Path) -> None:
        """Run the compiler with these arguments. A failure is a SetupError that quotes its first messages."""
        environment = {**os.environ, **zig_environment()} if self.kind == "zig" else None
        try:
            done = subprocess.run(
                [*self.command, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                env=environment,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=TIME_LIMIT_S,
            )
        except subprocess.TimeoutExpired:
            raise SetupError(f"{self.version} did not finish in {TIME_LIMIT_S} s. Use a smaller model.") from None
        except OSError as error:
            raise SetupError(f"{self.command[0]} cannot be run: {error.strerror}.") from None
        if done.returncode:
            raise SetupError(f"{self.version} failed:\n" + "\n".join(done.stderr.splitlines()[:_ERROR_LINES_SHOWN]))

    def compile(self, sources: Sequence[Path], folder: Path, flags: Sequence[str] = ()) -> list[Path]:
        """Compile each source at -O2 into `folder`, in parallel. Returns the objects."""
        folder.mkdir(parents=True, exist_ok=True)
        common = ["-O2", "-ffunction-sections", "-fdata-sections", *flags]
        if self.kind == "zig":
            common += ["-g0", "-fomit-frame-pointer"]  # as gcc does by default
            if self.cpu != "host":
                common += ["-fno-unwind-tables", "-isystem", str(ROOT / "cortex_m" / "freestanding")]

        def compile_one(source: Path) -> Path:
            output = folder / f"{source.stem}.o"
            language = ("-std=c99",) if source.suffix == ".c" else CXX_FLAGS
            compile_once(self, source, common, output, lambda: self.run(*language, *common, "-c", source, "-o", output))
            return output

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return list(pool.map(compile_one, sources))


class _Unusable(Exception):
    """A compiler is missing or broken. The message says how, in a sentence without its full stop."""


def _query(program: str, *arguments: str, task: str, limit_s: float) -> str:
    """Run a compiler that may be broken in any way, and return its output. `task` completes "It cannot ..."."""
    problem = f"{program} cannot {task}"
    try:
        process = subprocess.Popen(
            [program, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,  # so that what it starts can be stopped with it
        )
    except OSError as error:
        raise _Unusable(f"{program} cannot be run: {error.strerror}") from None
    with process:
        try:
            process.wait(limit_s)  # before reading, so that endless output fills a pipe and not the memory
            output, errors = process.communicate(timeout=limit_s)
        except subprocess.TimeoutExpired:
            raise _Unusable(f"{problem}: it did not finish in {limit_s} s") from None
        finally:
            if process.poll() is None:
                _stop(process)
    if process.returncode:
        raise _Unusable(f"{problem}: {_complaint(errors) or f'it exited with status {process.returncode}'}")
    return output.decode(errors="replace").strip()


def _stop(process: subprocess.Popen[bytes]) -> None:
    """End a process that leads its own session, and its children where the system can."""
    if sys.platform == "win32":
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGKILL)


def _complaint(errors: bytes) -> str:
    """Pick the line of a compiler's messages that says the most, fit to print. It is empty if there is none."""
    lines = [line.strip() for line in errors.decode(errors="replace").splitlines()]
    readable = [line for line in lines if line and line.isprintable()]
    telling = [line for line in readable if re.search("error|cannot", line)]
    return (telling or readable or [""])[0].rstrip(".")


def _try_out(compiler: Compiler) -> None:
    """Check that the system's compiler can compile and link. One that tells its version may still lack either."""
    program, *flags = compiler.command
    if compiler.cpu != "host":
        flags.append("--specs=nosys.specs")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        source, output = Path(folder) / "trial.c", Path(folder) / "trial.exe"
        source.write_text(_TRIAL, encoding="utf-8")
        arguments = [*flags, "-std=c99", str(source), "-lm", "-o", str(output)]
        _query(program, *arguments, task="build a small program", limit_s=_QUERY_TIME_LIMIT_S)
        if not (output.is_file() and output.read_bytes().startswith(_PROGRAM_STARTS)):
            raise _Unusable(f"{program} cannot build a small program: it reports success, but writes none")


def _gcc(cpu: str) -> Compiler:
    """Find the system's compiler for this CPU on the PATH, and see that it works."""
    name = "cc" if cpu == "host" else "arm-none-eabi-gcc"
    path = shutil.which(name) or shutil.which(name, mode=os.F_OK)
    if path is None:
        raise _Unusable(f"{name} is not on the PATH")
    version = _query(path, "-dumpversion", task="tell its version", limit_s=_QUERY_TIME_LIMIT_S)
    if not re.fullmatch(r"\d[\w.+-]*", version):
        raise _Unusable(f"{path} cannot tell its version: its answer to -dumpversion is not one")
    compiler = Compiler(kind="gcc", version=f"{name} {version}", cpu=cpu, command=(path, *CPUS[cpu].gcc_flags))
    _try_out(compiler)
    return compiler


def _zig(cpu: str) -> Compiler:
    """Find the compiler inside the `ziglang` package."""
    spec = importlib.util.find_spec("ziglang")
    path = shutil.which("zig", path=Path(spec.origin).parent) if spec and spec.origin else None
    if path is None:
        raise _Unusable("the package ziglang is not installed")
    version = _query(path, "version", task="tell its version", limit_s=TIME_LIMIT_S)  # a first start can be slow
    return Compiler(kind="zig", version=f"zig cc {version}", cpu=cpu, command=(path, "cc", *CPUS[cpu].zig_flags))


@functools.cache
def find_compiler(cpu: str, choice: str = "auto") -> Compiler:
    """Choose a compiler: by default the system's for this CPU if it works, or else the one that pip installed."""
    if choice not in CHOICES:
        raise InputError(f'There is no compiler choice "{choice}". The choices are {", ".join(CHOICES)}.')
    problems = []
    if choice != "zig":
        try:
            return _gcc(cpu)
        except _Unusable as problem:
            problems.append(str(problem))
    if choice == "gcc":
        wanted = "a C compiler with its headers" if cpu == "host" else "arm-none-eabi-gcc with newlib"
        raise SetupError(f"{problems[0]}. Install {wanted}, or pass --compiler zig.")
    try:
        return _zig(cpu)
    except _Unusable as problem:
        reasons = "; ".join([*problems, str(problem)])
        raise SetupError(f"No C compiler was found: {reasons}. Run `pip install ziglang`.") from None
