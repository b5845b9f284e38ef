"""Matching a bundle's build to the user's own TFLite Micro library: its core, its float ABI and its definitions."""

import dataclasses
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

from hartool.compiler.tflm.archive import Archive, read_archive
from hartool.compiler.tflm.attributes import FPU, Attributes, read_attributes
from hartool.words import listed
from hartool_targets.compiler import Compiler
from hartool_targets.errors import InputError

_INTERPRETER = "MicroInterpreter15AllocateTensors"  # part of the mangled name of a method that the glue calls
_CMSIS_NN = "arm_convolve_wrapper_s8"  # a function of every CMSIS-NN, which its CONV_2D calls
_RESOLVER_HEADER = "tensorflow/lite/micro/micro_mutable_op_resolver.h"
_ASSERTIONS = ("__assert_func", "__assert_fail", "__aeabi_assert")  # what assert() calls in newlib, glibc and Arm's
_NARROW_IN_GLUE = re.compile(r"\.(Add\w+)\(tflite::(Register_\w+)\(")
# The TARGET_ARCH of TFLite Micro's makefile, for the CPUs whose name it is not.
_TARGET_ARCHES = {"cortex-m4f": "cortex-m4+fp", "cortex-m33-soft": "cortex-m33+nodsp"}


def match_compiler(compiler: Compiler, library: Path) -> Compiler:
    """Set a gcc up for the library's float ABI, so that what it compiles links with the library.

    A library that the compiler's CPU cannot run is an InputError.
    """
    theirs = _library_attributes(library)
    if compiler.cpu == "host":
        if theirs.float_abi:
            raise InputError(
                f"The TFLite Micro library {library} was built for {theirs}, but the target is this computer. "
                "Pass a --target with such a core, or build the library with no TARGET."
            )
        return compiler
    ours = _compiler_attributes(compiler)
    missing = [need for need in theirs.needs if need not in ours.needs]
    if theirs.float_abi is None or missing:
        lack = f" It lacks {listed(missing)}." if missing else ""
        raise InputError(
            f"The TFLite Micro library {library} was built for {theirs}, but the target's CPU is {compiler.cpu} "
            f"({ours.processor}, {'with' if FPU in ours.needs else 'without'} an FPU).{lack} Build the library with "
            f"TARGET=cortex_m_generic TARGET_ARCH={_TARGET_ARCHES.get(compiler.cpu, compiler.cpu)}, "
            "or pass a --target that it suits."
        )
    if theirs.float_abi == ours.float_abi:
        return compiler
    abi = f"-mfloat-abi={theirs.float_abi}"
    command = tuple(abi if word.startswith("-mfloat-abi=") else word for word in compiler.command)
    return dataclasses.replace(compiler, command=command)


def definitions(library: Path, folders: Sequence[Path], glue: Path | None = None) -> list[str]:
    """Work out, from the library's symbols, the -D flags with which a bundle's glue must be compiled.

    `folders` hold the library's headers, and `glue` is the bundle's har_tflm.cc, under whatever prefix it has.
    """
    archive = _read_library(library)
    macros = []
    if not archive.defines("TfLiteIntArrayCreate"):
        macros.append("TF_LITE_STATIC_MEMORY")
    if not archive.defines("MicroPrintf"):
        macros.append("TF_LITE_STRIP_ERROR_STRINGS")
    if not any(archive.mentions(function) for function in _ASSERTIONS):
        macros.append("NDEBUG")
    if archive.defines("GetTensorCompressionData"):
        macros.append("USE_TFLM_COMPRESSION")
    if archive.defines(_CMSIS_NN):
        macros.append("CMSIS_NN")
        if glue and not _has_narrow_kernels(archive, folders, glue.read_text(encoding="utf-8")):
            macros.append(f"{glue.stem.upper()}_GENERAL_KERNELS")
    return [f"-D{macro}" for macro in macros]


def _has_narrow_kernels(archive: Archive, folders: Sequence[Path], glue: str) -> bool:
    """Whether the library has each narrow kernel that the glue names, and a resolver that can be given it."""
    headers = [folder / _RESOLVER_HEADER for folder in folders if (folder / _RESOLVER_HEADER).is_file()]
    resolver = headers[0].read_text(encoding="utf-8", errors="replace") if headers else ""
    return all(
        archive.defines(kernel) and f"TfLiteStatus {method}()" not in resolver
        for method, kernel in _NARROW_IN_GLUE.findall(glue)
    )


def _read_library(library: Path) -> Archive:
    """Read the archive, and refuse one that is not TFLite Micro's."""
    try:
        archive = read_archive(library)
    except OSError as error:
        if not library.exists():
            raise InputError(f"The TFLite Micro library {library} does not exist.") from None
        raise _unusable(library, f"{error.filename} cannot be read ({error.strerror})") from None
    except ValueError as error:
        raise _unusable(library, str(error)) from None
    if archive.objects and not archive.index:
        raise InputError(f"The library {library} has no index of its symbols. Run `arm-none-eabi-ranlib` on it.")
    if not archive.defines(_INTERPRETER):
        raise _unusable(library, "it does not hold tflite::MicroInterpreter")
    if archive.mentions(_CMSIS_NN) and not archive.defines(_CMSIS_NN):
        raise InputError(
            f"The TFLite Micro library {library} calls CMSIS-NN, but does not hold it. "
            "Build it without CMSIS_NN_LIBS, or add CMSIS-NN's objects to it with `arm-none-eabi-ar rs`."
        )
    return archive


def _library_attributes(library: Path) -> Attributes:
    """Find what the library was built for. Its interpreter speaks for all of it."""
    objects = _read_library(library).objects
    interpreter = next((content for content in objects if _INTERPRETER.encode() in content), None)
    if interpreter is None:
        raise _unusable(library, "it is damaged or cut short")
    try:
        return read_attributes(interpreter)
    except ValueError as error:
        raise _unusable(library, str(error)) from None


def _compiler_attributes(compiler: Compiler) -> Attributes:
    """Find what the compiler's CPU has, from an object that is compiled for it."""
    with tempfile.TemporaryDirectory() as scratch:
        source, output = Path(scratch, "probe.c"), Path(scratch, "probe.o")
        source.write_text("int probe(void) { return 0; }\n", encoding="utf-8")
        compiler.run("-c", source, "-o", output)
        return read_attributes(output.read_bytes())


def _unusable(library: Path, reason: str) -> InputError:
    return InputError(
        f"{library} is not a TFLite Micro library: {reason}. "
        "Give --tflm-lib the libtensorflow-microlite.a that TFLite Micro's build makes."
    )
