"""A Cortex-M4 with flash and RAM that counts what it executes."""

import ctypes
from pathlib import Path

import unicorn
from unicorn import arm_const
from unicorn.unicorn_py3.unicorn import uclib

from hartool_targets.emulate.timing import block_cost
from hartool_targets.errors import InputError
from hartool_targets.image import Image
from hartool_targets.native import load_library
from hartool_targets.target import Memory

_Price = ctypes.CFUNCTYPE(None, ctypes.c_uint32, ctypes.c_uint32)


class _Block(ctypes.Structure):
    _fields_ = (("bytes", ctypes.c_uint16), ("instructions", ctypes.c_uint16), ("cycles", ctypes.c_uint32))


class _Counter(ctypes.Structure):
    _fields_ = (
        ("instructions", ctypes.c_uint64),
        ("cycles", ctypes.c_uint64),
        ("next", ctypes.c_uint64),
        ("start", ctypes.c_uint64),
        ("blocks", ctypes.POINTER(_Block)),
        ("price", _Price),
    )


class Core:
    def __init__(self, image: Image, memory: Memory) -> None:
        self.memory = memory
        self.engine = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        self.engine.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        self.engine.mem_map(memory.flash_start, memory.flash_bytes, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        self.engine.mem_write(memory.flash_start, b"\xff" * memory.flash_bytes)
        for address, data in image.chunks:
            if not memory.flash_start <= address <= memory.flash_start + memory.flash_bytes - len(data):
                raise InputError(f"The image has {len(data):,} bytes at {address:#x}, which is outside the flash.")
            self.engine.mem_write(address, data)
        self.engine.mem_map(memory.ram_start, memory.ram_bytes, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        self.engine.mem_write(memory.ram_start, b"\x5b" * memory.ram_bytes)  # RAM does not power up as zeros
        self._blocks = (_Block * (memory.flash_bytes // 2))()
        self._price_callback = _Price(self._price)
        self.counter = _Counter(start=memory.flash_start, blocks=self._blocks, price=self._price_callback)
        self._hook_counter()

    def _hook_counter(self) -> None:
        # Unicorn's Python binding takes only Python callbacks, so the C one is registered through its library.
        hook = ctypes.cast(load_library([Path(__file__).with_name("counter.c")]).count_block, ctypes.c_void_p)
        first, last = self.memory.flash_start, self.memory.flash_start + self.memory.flash_bytes - 1
        handle, counter = ctypes.c_size_t(), ctypes.byref(self.counter)
        status = uclib.uc_hook_add(
            self.engine._uch, ctypes.byref(handle), unicorn.UC_HOOK_BLOCK, hook, counter, first, last
        )
        if status != unicorn.UC_ERR_OK:
            raise unicorn.UcError(status)

    def _price(self, address: int, size: int) -> None:
        cost = block_cost(bytes(self.engine.mem_read(address, size)))
        if not cost.uses_fpu or self.allow_fpu(address):
            self._blocks[(address - self.memory.flash_start) // 2] = _Block(size, cost.instructions, cost.cycles)

    def allow_fpu(self, address: int) -> bool:
        """Asked before a block with floating-point instructions first runs."""
        return True
