"""Measuring what a built bundle costs, by running it on the emulator."""

import contextlib
from dataclasses import dataclass

import numpy as np

from hartool.bundling.build import Bench, Built
from hartool_hil.bundle import Costs
from hartool_hil.cases import Cases
from hartool_targets.emulate.library import Call, Library
from hartool_targets.errors import CheckFailed

_MEASURED_WINDOWS = 9
_TRIED_RESTS = 5
_AMPLE_TFLM_BYTES = 1 << 21  # more than any board that it is measured for has
_TFLM_STEP = 16  # TFLite Micro's memory is raised by one part in this many at a time, and once more as a margin


@dataclass(frozen=True)
class Measurement:
    """What running a bundle showed."""

    costs: Costs
    rest_chip_cycles: int | None = None  # of a hop for which a rest gate is closed


def _pushes_of_hops(bench: Bench, samples: np.ndarray, window: int) -> list[Call]:
    """Stream a first window afresh, and return the calls after it, when the stream is in its stride."""
    bench.call("init")
    return [bench.push(sample) for sample in samples][window:]


def _pushes_of_a_lively_hop(bench: Bench, cases: Cases, window: int, hop: int) -> list[Call]:
    """Time a hop for which no rest gate closes."""
    samples = cases.liveliest(window)
    return _pushes_of_hops(bench, np.resize(samples, (window + hop, samples.shape[1])), window)


def _pushes_ending_in(bench: Bench, cases: Cases, index: int, window: int, hop: int) -> list[Call]:
    """Time the hop that completes one of the cases' windows."""
    own = cases.samples[cases.starts[index] :][:window]
    lead_in = np.resize(own, (hop, own.shape[1]))
    return _pushes_of_hops(bench, np.concatenate([lead_in, own]), window)


def _pushes_of_a_rest(bench: Bench, cases: Cases, window: int, hop: int) -> tuple[list[Call], list[Call]]:
    """Time a hop for which a rest gate is closed, and the hop that then opens it. Both are empty if none closes."""
    if len(cases.held_windows) == 0:
        return [], []
    lively = cases.liveliest(window)[-hop:]
    tries = []
    for rest in cases.rests(_TRIED_RESTS, window, hop):
        pushes = _pushes_of_hops(bench, np.concatenate([rest, lively]), window)
        tries.append((pushes[:hop], pushes[hop:]))
    return min(tries, key=lambda calls: sum(call.instructions for call in calls[0]))


def measure(built: Built, cases: Cases, window: int, hop: int, has_cycles: bool) -> Measurement:
    """Measure a bundle's memory, and its time as the median over a few windows. For the host, only the sizes.

    It also runs the self-test, so that no export leaves code that is known to be wrong.
    """
    if built.image is None:
        return Measurement(Costs(flash_bytes=built.flash_bytes, state_bytes=built.state_bytes))
    bench = Bench(built, cases, window)
    chosen = cases.choose(_MEASURED_WINDOWS)
    calls = [bench.classify(index) for index in chosen]
    pushes: list[Call] = []
    at_rest: list[Call] = []
    any_push: list[Call] = []
    if bench.windowed:
        cycles = np.array([call.chip_cycles for call in calls])  # a forest's time depends on the window
        typical, slowest = chosen[np.abs(cycles - cycles.mean()).argmin()], chosen[cycles.argmax()]
        if len(cases.held_windows):
            pushes = _pushes_of_a_lively_hop(bench, cases, window, hop)
        else:
            pushes = _pushes_ending_in(bench, cases, typical, window, hop)
        at_rest, waking = _pushes_of_a_rest(bench, cases, window, hop)
        any_push = [*pushes, *waking, *_pushes_ending_in(bench, cases, slowest, window, hop)]
    stack_bytes = bench.library.peak_stack_bytes  # taken now, so that it is a prediction's and not the self-test's
    passed = bench.call("selftest").result & 1  # a bool is the lowest bit of the register
    if not passed:
        raise CheckFailed("The compiled bundle fails its own self-test on the emulator, so it was not written.")

    def cycles_if_known(count: int) -> int | None:
        return count if has_cycles and count else None

    costs = Costs(
        flash_bytes=built.flash_bytes,
        state_bytes=built.state_bytes,
        stack_bytes=stack_bytes,
        instructions=int(np.median([call.instructions for call in calls])),
        cycles=cycles_if_known(int(np.median([call.cycles for call in calls]))),
        stream_instructions=sum(call.instructions for call in pushes) or None,
        stream_cycles=cycles_if_known(sum(call.cycles for call in pushes)),
        worst_push_cycles=cycles_if_known(max((call.cycles for call in any_push), default=0)),
        chip_cycles=cycles_if_known(int(np.median([call.chip_cycles for call in calls]))),
        stream_chip_cycles=cycles_if_known(sum(call.chip_cycles for call in pushes)),
        worst_push_chip_cycles=cycles_if_known(max((call.chip_cycles for call in any_push), default=0)),
    )
    return Measurement(costs, cycles_if_known(sum(call.chip_cycles for call in at_rest)))


def measure_tflm_bytes(built: Built) -> int:
    """Find the least memory in which TFLite Micro starts on the target, and add a margin.

    That is more than it reports as used, because it borrows some while it plans.
    """
    assert built.image is not None
    library = Library(built.image)
    memory = library.allocate(_AMPLE_TFLM_BYTES)

    def bytes_used_within(size: int) -> int:
        """Start TFLite Micro in this much memory. Returns what it reports as used, or 0 if it fails."""
        return library.call(f"{built.name}_tflm_init", memory, size).result

    size = bytes_used_within(_AMPLE_TFLM_BYTES)
    if not size:
        raise CheckFailed("This TFLite Micro library cannot allocate the model. It may be too old for an operator.")
    while size < _AMPLE_TFLM_BYTES:
        with contextlib.suppress(CheckFailed):  # some kernels fault when memory runs out
            if bytes_used_within(size):
                break
        size += size // _TFLM_STEP
    return size + size // _TFLM_STEP
