"""The virtual nRF52: its clock, pins and byte-wise UART, wired to a host as on a DK.

The model is strict. Bytes cross only when the UART is set up as silicon would need it to be.
"""

from collections import deque
from typing import Protocol

from hartool_targets.emulate.board import Board
from hartool_targets.image import Image
from hartool_targets.target import Memory, Uart

# Named as in Nordic's SVD files.
REGISTERS = {
    "FICR_INFO_PART": 0x1000_0100,
    "FICR_INFO_VARIANT": 0x1000_0104,
    "UICR_APPROTECT": 0x1000_1208,
    "CLOCK_TASKS_HFCLKSTART": 0x4000_0000,
    "CLOCK_EVENTS_HFCLKSTARTED": 0x4000_0100,
    "APPROTECT_DISABLE": 0x4000_0558,
    "UART0_TASKS_STARTRX": 0x4000_2000,
    "UART0_TASKS_STARTTX": 0x4000_2008,
    "UART0_EVENTS_RXDRDY": 0x4000_2108,
    "UART0_EVENTS_TXDRDY": 0x4000_211C,
    "UART0_ENABLE": 0x4000_2500,
    "UART0_PSEL_TXD": 0x4000_250C,
    "UART0_PSEL_RXD": 0x4000_2514,
    "UART0_RXD": 0x4000_2518,
    "UART0_TXD": 0x4000_251C,
    "UART0_BAUDRATE": 0x4000_2524,
    "UART0_CONFIG": 0x4000_256C,
    "NVMC_ICACHECNF": 0x4001_E540,
    "P0_OUTSET": 0x5000_0508,
    "P0_PIN_CNF": 0x5000_0700,
    "P1_OUTSET": 0x5000_0808,
    "P1_PIN_CNF": 0x5000_0A00,
}
_RXDRDY, _TXDRDY = REGISTERS["UART0_EVENTS_RXDRDY"], REGISTERS["UART0_EVENTS_TXDRDY"]
_PIN_CNF = [REGISTERS[f"P{pin // 32}_PIN_CNF"] + 4 * (pin % 32) for pin in range(48)]
_INPUT_DISCONNECTED = 2
_UART_ENABLED = 4
_BAUD_TOLERANCE = 0.03


class Wire(Protocol):
    def send(self, data: bytes) -> None: ...

    def receive(self) -> bytes:
        """Waits a moment for bytes from the host; may return none."""


class Nrf52(Board):
    def __init__(self, image: Image, memory: Memory, part: int, wiring: Uart, wire: Wire) -> None:
        self._part, self._wiring, self._wire = part, wiring, wire
        self._received: deque[int] = deque()
        self._sent = bytearray()
        super().__init__(image, memory)
        self.on_read |= {_RXDRDY: self._poll, REGISTERS["UART0_RXD"]: self._take}
        self.on_write |= {
            REGISTERS["CLOCK_TASKS_HFCLKSTART"]: self._start_crystal,
            REGISTERS["UART0_TASKS_STARTRX"]: self._start_receiver,
            REGISTERS["UART0_TASKS_STARTTX"]: self._start_transmitter,
            REGISTERS["UART0_TXD"]: self._transmit,
        }

    def reset_registers(self) -> None:
        super().reset_registers()
        self.registers |= dict.fromkeys(REGISTERS.values(), 0) | dict.fromkeys(_PIN_CNF, _INPUT_DISCONNECTED)
        if self._part == 0x52832:  # has one port of pins
            for address in (REGISTERS["P1_OUTSET"], *_PIN_CNF[32:]):
                del self.registers[address]
        at_reset = {
            "FICR_INFO_PART": self._part,
            "FICR_INFO_VARIANT": int.from_bytes(b"VIRT", "big"),
            "UICR_APPROTECT": 0x5A,
            "UART0_PSEL_TXD": 0xFFFF_FFFF,
            "UART0_PSEL_RXD": 0xFFFF_FFFF,
            "UART0_BAUDRATE": 0x0400_0000,
        }
        self.registers |= {REGISTERS[name]: value for name, value in at_reset.items()}
        self._transmitting = self._tx_wired = self._rx_wired = self._in_step = self._unread = False
        self._received.clear()

    def _get(self, name: str) -> int:
        return self.registers[REGISTERS[name]]

    def _start_crystal(self, value: int) -> None:
        self.registers[REGISTERS["CLOCK_EVENTS_HFCLKSTARTED"]] |= value & 1

    def _start(self, value: int) -> bool:
        """Whether a start task takes effect. It also fixes the line settings."""
        baud = self._get("UART0_BAUDRATE") * 16e6 / 2**32
        self._in_step = abs(baud / self._wiring.baud - 1) < _BAUD_TOLERANCE and self._get("UART0_CONFIG") == 0
        return bool(value & 1) and self._get("UART0_ENABLE") == _UART_ENABLED

    def _start_receiver(self, value: int) -> None:
        pin = self._get("UART0_PSEL_RXD")
        wired = pin == self._wiring.rx and not self.registers[_PIN_CNF[pin]] & _INPUT_DISCONNECTED
        self._rx_wired = self._start(value) and wired

    def _start_transmitter(self, value: int) -> None:
        self._transmitting = self._start(value)
        self._tx_wired = self._get("UART0_PSEL_TXD") == self._wiring.tx

    def _on_line(self, byte: int) -> int:
        """A receiver that is out of step with the sender sees other bytes."""
        return byte if self._in_step else (byte * 37 + 0x80) & 0xFF

    def _transmit(self, value: int) -> None:
        if self._transmitting:
            self.registers[_TXDRDY] = 1
            if self._tx_wired:
                self._sent.append(self._on_line(value & 0xFF))

    def _poll(self) -> int:
        if not self._received:
            if self._sent:
                self._wire.send(bytes(self._sent))
                self._sent.clear()
            data = self._wire.receive()
            if self._rx_wired:
                self._received.extend(data)
        self._announce()
        return self.registers[_RXDRDY]

    def _announce(self) -> None:
        """The event is raised once for each byte, as it moves into RXD."""
        if self._received and not self._unread:
            self._unread = True
            self.registers[_RXDRDY] = 1

    def _take(self) -> int:
        byte = self._on_line(self._received.popleft()) if self._unread else 0
        self._unread = False
        self._announce()
        return byte
