"""Calling the functions of a bare library image, to measure them without a board around them."""

import struct
from dataclasses import dataclass

import unicorn
from unicorn import arm_const

from hartool_targets.emulate.core import Core
from hartool_targets.errors import CheckFailed
from hartool_targets.image import Image
from hartool_targets.link import RAM_START
from hartool_targets.target import Memory

_PAGE_BYTES = 0x1000
_RAM_BYTES = 0x80_0000
_PAINT = b"\xa5"


@dataclass(frozen=True)
class Call:
    result: int
    instructions: int
    cycles: int


class Library(Core):
    """RAM holds the image's data, then what `allocate` hands out; the stack comes down from the top."""

    def __init__(self, image: Image, stack_bytes: int = 0x1_0000) -> None:
        end = max(address + len(data) for address, data in image.chunks)
        super().__init__(image, Memory(0, (end // _PAGE_BYTES + 2) * _PAGE_BYTES, RAM_START, _RAM_BYTES))
        self.image = image
        self._return_address = self.memory.flash_bytes - 4
        self._free = self.address("board_bss_end")
        data = self.address("board_data_start")
        self.write(data, bytes(self._free - data))
        self.write(data, self.read(self.address("board_data_load"), self.address("board_data_end") - data))
        self._stack_bytes = stack_bytes
        self._stack_top = RAM_START + _RAM_BYTES
        self.write(self._stack_top - stack_bytes, _PAINT * stack_bytes)
        first, end = self.address("board_init_array_start"), self.address("board_init_array_end")
        for (constructor,) in struct.iter_unpack("<I", self.read(first, end - first)):
            self._run(constructor, "A constructor")

    def address(self, symbol: str) -> int:
        return self.image.symbols[symbol].address

    def allocate(self, size: int) -> int:
        address = -(-self._free // 16) * 16
        self._free = address + size
        return address

    def read(self, address: int, size: int) -> bytes:
        return bytes(self.engine.mem_read(address, size))

    def write(self, address: int, data: bytes) -> None:
        self.engine.mem_write(address, data)

    def call(self, function: str, *arguments: int) -> Call:
        """Calls a function of up to four integer or pointer arguments."""
        for index, value in enumerate(arguments):
            self.engine.reg_write(arm_const.UC_ARM_REG_R0 + index, value)
        return self._run(self.address(function), function)

    def _run(self, address: int, function: str) -> Call:
        self.engine.reg_write(arm_const.UC_ARM_REG_SP, self._stack_top)
        self.engine.reg_write(arm_const.UC_ARM_REG_LR, self._return_address | 1)
        self.counter.instructions = self.counter.cycles = 0
        self.counter.next = self._return_address  # so that the call counts as a taken branch
        try:
            self.engine.emu_start(address | 1, self._return_address)
        except unicorn.UcError as error:
            place = self.image.function_at(self.engine.reg_read(arm_const.UC_ARM_REG_PC))
            raise CheckFailed(f"{function} faulted in {place.name if place else 'unknown code'}: {error}") from None
        return Call(self.engine.reg_read(arm_const.UC_ARM_REG_R0), self.counter.instructions, self.counter.cycles)

    @property
    def peak_stack_bytes(self) -> int:
        """The deepest that any call so far has gone."""
        used = len(self.read(self._stack_top - self._stack_bytes, self._stack_bytes).lstrip(_PAINT))
        return -(-used // 4) * 4
