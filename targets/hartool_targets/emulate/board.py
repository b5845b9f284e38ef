"""A Cortex-M4 that boots from its reset vector: system registers, the cycle counter and fault entry."""

import struct
from collections.abc import Callable
from typing import Any

import unicorn
from unicorn import arm_const
from unicorn.unicorn_py3.unicorn import MMIO_READ_CFUNC, MMIO_WRITE_CFUNC, uclib

from hartool_targets.emulate.core import Core
from hartool_targets.image import Image
from hartool_targets.target import Memory

VTOR, AIRCR, CFSR, BFAR, CPACR, DEMCR = 0xE000ED08, 0xE000ED0C, 0xE000ED28, 0xE000ED38, 0xE000ED88, 0xE000EDFC
DWT_CTRL, DWT_CYCCNT = 0xE0001000, 0xE0001004
INSTRUCTIONS = 0xE0001F00  # reserved on silicon

# CFSR values
_FETCH_ERROR, _DATA_ERROR, _STACKING_ERROR, _UNDEFINED, _NO_COPROCESSOR = 1 << 8, 0x8200, 1 << 12, 1 << 16, 1 << 19
_FETCHES = (unicorn.UC_MEM_FETCH_UNMAPPED, unicorn.UC_MEM_FETCH_PROT)
_STACKED = [getattr(arm_const, f"UC_ARM_REG_{name}") for name in ("R0", "R1", "R2", "R3", "R12", "LR", "PC", "XPSR")]
_NOWHERE = 0xFFFF_FFFE


class Board(Core):
    """A peripheral register exists if it is in `registers`. Any other address is a bus fault.

    A register with behaviour also has an entry in `on_read` or `on_write`.
    """

    def __init__(self, image: Image, memory: Memory) -> None:
        super().__init__(image, memory)
        self.registers: dict[int, int] = {}
        self.on_read: dict[int, Callable[[], int]] = {
            DWT_CYCCNT: self._cycle_count,
            INSTRUCTIONS: lambda: self.counter.instructions & 0xFFFF_FFFF,
        }
        self.on_write: dict[int, Callable[[int], None]] = {AIRCR: self._request_reset}
        self._fault: tuple[int, int] | None = None
        self._resetting = False
        self.reset_registers()
        # Each byte on the UART is three accesses, so the callbacks go straight to Unicorn's library, unwrapped.
        self._callbacks = MMIO_READ_CFUNC(self._read), MMIO_WRITE_CFUNC(self._write)
        for page in sorted({address & ~0xFFF for address in self.registers}):
            uclib.uc_mmio_map(self.engine._uch, page, 0x1000, self._callbacks[0], page, self._callbacks[1], page)
        self.engine.hook_add(unicorn.UC_HOOK_MEM_INVALID, self._bad_access)

    def reset_registers(self) -> None:
        system = (VTOR, AIRCR, CFSR, BFAR, CPACR, DEMCR, DWT_CTRL, DWT_CYCCNT, INSTRUCTIONS)
        self.registers.update(dict.fromkeys(system, 0))

    def run(self) -> None:
        """Runs until the process ends. A fault inside the fault handler locks the core up, which resets an nRF52."""
        while True:
            self.reset_registers()
            self._resetting = False
            stack, start = struct.unpack("<II", self.engine.mem_read(self.memory.flash_start, 8))
            self.engine.reg_write(arm_const.UC_ARM_REG_SP, stack)
            self._execute(start)
            if not self._resetting:
                self._execute(self._enter_hard_fault())

    def _execute(self, address: int) -> None:
        self._fault = None
        try:
            self.engine.emu_start(address, _NOWHERE)
        except unicorn.UcError:
            self._fault = self._fault or (_UNDEFINED, 0)

    def _enter_hard_fault(self) -> int:
        self.registers[CFSR], self.registers[BFAR] = self._fault or (_UNDEFINED, 0)
        frame = struct.pack("<8I", *map(self.engine.reg_read, _STACKED))
        stack = (self.engine.reg_read(arm_const.UC_ARM_REG_SP) - len(frame)) & 0xFFFF_FFF8
        if 0 <= stack - self.memory.ram_start <= self.memory.ram_bytes - len(frame):
            self.engine.mem_write(stack, frame)
        else:
            self.registers[CFSR] |= _STACKING_ERROR
        self.engine.reg_write(arm_const.UC_ARM_REG_SP, stack)
        return int.from_bytes(self.engine.mem_read(self.memory.flash_start + 12, 4), "little")

    def _raise(self, status: int, address: int) -> None:
        self._fault = self._fault or (status, address)
        self.engine.emu_stop()

    def _bad_access(self, engine: unicorn.Uc, access: int, address: int, *_: Any) -> bool:
        self._fault = self._fault or (_FETCH_ERROR if access in _FETCHES else _DATA_ERROR, address)
        return False

    def allow_fpu(self, address: int) -> bool:
        enabled = self.registers[CPACR] >> 20 & 0xF == 0xF
        if not enabled:
            self.engine.reg_write(arm_const.UC_ARM_REG_PC, address | 1)
            self._raise(_NO_COPROCESSOR, 0)
        return enabled

    def _read(self, engine: int, offset: int, size: int, page: int) -> int:
        address = page + offset
        if handler := self.on_read.get(address):
            return handler()
        if address not in self.registers:
            self._raise(_DATA_ERROR, address)
        return self.registers.get(address, 0)

    def _write(self, engine: int, offset: int, size: int, value: int, page: int) -> None:
        address = page + offset
        if handler := self.on_write.get(address):
            handler(value)
        elif address in self.registers:
            self.registers[address] = value
        else:
            self._raise(_DATA_ERROR, address)

    def _cycle_count(self) -> int:
        running = self.registers[DEMCR] >> 24 & self.registers[DWT_CTRL] & 1
        return self.counter.cycles & 0xFFFF_FFFF if running else 0

    def _request_reset(self, value: int) -> None:
        if value >> 16 == 0x05FA and value & 4:
            self._resetting = True
            self.engine.emu_stop()
