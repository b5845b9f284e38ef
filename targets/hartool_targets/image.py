"""What a linked ELF file holds: bytes to flash, symbols and sizes."""

import io
from dataclasses import dataclass
from pathlib import Path

from elftools.common.exceptions import ELFError
from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection
from intelhex import IntelHex

from hartool_targets.errors import InputError


@dataclass(frozen=True)
class Symbol:
    name: str
    address: int
    size: int
    is_function: bool


@dataclass(frozen=True)
class Image:
    chunks: tuple[tuple[int, bytes], ...]  # (load address, bytes)
    symbols: dict[str, Symbol]
    ram_bytes: int  # data and bss, without the stack

    @property
    def flash_bytes(self) -> int:
        return sum(len(data) for _, data in self.chunks)

    def function_at(self, address: int) -> Symbol | None:
        inside = (s for s in self.symbols.values() if s.is_function and s.address <= address < s.address + s.size)
        return next(inside, None)

    def hex(self) -> str:
        records = IntelHex()
        for address, data in self.chunks:
            records.puts(address, data)
        text = io.StringIO()
        records.write_hex_file(text)
        return text.getvalue()


def read_image(path: Path) -> Image:
    try:
        return _read(ELFFile(io.BytesIO(path.read_bytes())))
    except (OSError, ELFError, ValueError, OverflowError, StopIteration) as error:
        raise InputError(f"{path} is not a readable ELF image ({error}). Export the bundle again.") from None


def object_sizes(path: Path) -> tuple[int, int]:
    """The constant and the writable bytes in an object file. Both are 0 where the host's objects are not ELF."""
    try:
        sections = [
            s for s in ELFFile(io.BytesIO(path.read_bytes())).iter_sections() if s["sh_flags"] & SH_FLAGS.SHF_ALLOC
        ]
    except ELFError:
        return 0, 0
    return sum(s["sh_size"] for s in sections if s["sh_type"] != "SHT_NOBITS"), sum(
        s["sh_size"] for s in sections if s["sh_type"] == "SHT_NOBITS"
    )


def _read(elf: ELFFile) -> Image:
    segments = list(elf.iter_segments("PT_LOAD"))
    chunks, ram_bytes, symbols = [], 0, {}
    for section in elf.iter_sections():
        if isinstance(section, SymbolTableSection):
            for entry in section.iter_symbols():
                is_function = entry["st_info"]["type"] == "STT_FUNC"
                address = entry["st_value"] & ~1 if is_function else entry["st_value"]  # bit 0 marks Thumb code
                symbols[entry.name] = Symbol(entry.name, address, entry["st_size"], is_function)
        if not section["sh_flags"] & SH_FLAGS.SHF_ALLOC or not section["sh_size"] or section.name == ".stack":
            continue
        if section["sh_type"] == "SHT_NOBITS" or section.name == ".data":
            ram_bytes += section["sh_size"]
        if section["sh_type"] != "SHT_NOBITS":
            segment = next(s for s in segments if s.section_in_segment(section))
            chunks.append((segment["p_paddr"] + section["sh_offset"] - segment["p_offset"], section.data()))
    return Image(tuple(sorted(chunks)), symbols, ram_bytes)
