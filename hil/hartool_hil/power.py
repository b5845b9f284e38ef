"""What a stream costs a battery: an estimate for the processor alone."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Load:
    """How busy a stream keeps the processor."""

    cycles_a_second: int  # of signal, with the chip's wait states
    duty_cycle: float  # the share of the time for which it runs
    average_ua: float | None  # None if the target does not give its current

    def __str__(self) -> str:
        current = "" if self.average_ua is None else f", about {self.average_ua:.3g} µA"
        return f"{self.cycles_a_second:,} cycles, duty cycle {self.duty_cycle * 100:.2g}%{current}"


@dataclass(frozen=True)
class Power:
    """What a bundle's manifest says towards its load."""

    hops_a_second: float
    running_ua: int | None = None  # the current while the processor runs
    source: str | None = None  # of that figure
    rest_chip_cycles: int | None = None  # of a hop for which a rest gate is closed

    def load(self, chip_cycles_a_hop: float, clock_hz: int) -> Load:
        cycles = chip_cycles_a_hop * self.hops_a_second
        duty_cycle = cycles / clock_hz
        return Load(round(cycles), duty_cycle, duty_cycle * self.running_ua if self.running_ua else None)

    def caveat(self) -> str:
        """Say what the current covers, or how to get one."""
        if not self.running_ua:
            return "For an estimate of the current, give the target a running_ua."
        source = f" ({self.source})" if self.source else ""
        return (
            "The current is an estimate for the processor alone, without sleep, wake-ups, sensor or radio: "
            f"the duty cycle times {self.running_ua / 1000:g} mA{source}."
        )
