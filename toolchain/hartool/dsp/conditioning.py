"""Filtering a signal, and adding the magnitudes of its vectors, before a model sees it."""

import dataclasses
import functools
import itertools
from dataclasses import dataclass, field

import numpy as np

from hartool.csource import ctext
from hartool.csource.code import Code, Stream
from hartool.data.signal import Signal
from hartool.data.windows import Corpus, Windows
from hartool.dsp.host import HostFunction, compile_for_host, low_pass_in_place
from hartool_targets.errors import InputError

_FILTER_ORDER = 4
_FILTER_STATE = 6  # HAR_FILTER_STATE in har_condition.h
_FEEDBACK_BITS = 29  # HAR_FEEDBACK_BITS in har_condition.h
# As shares of the sample rate. Beyond them Q29 feedback is too coarse or too lively.
_LOWEST_CUT_OFF = 0.002
_HIGHEST_CUT_OFF = 0.45


@dataclass(frozen=True)
class Conditioning:
    """What is done to the signal before a model sees it. It is false if that is nothing. Saved models hold one."""

    feedback: tuple[int, ...] = ()  # of the low-pass, as har_low_pass takes it; empty for no filter
    magnitudes: bool = False  # whether each x, y, z vector's length is added as a channel
    # Whether a stream's filter runs on from window to window. That of hartool 0.1.0 starts afresh with each.
    continuous: bool = field(default=False, metadata={"since": 3})

    def __bool__(self) -> bool:
        return bool(self.feedback) or self.magnitudes

    @property
    def streams(self) -> bool:
        """Whether a stream can condition each sample once, as it comes."""
        return self.continuous or not self.feedback

    @property
    def poles(self) -> np.ndarray:
        """The low-pass in plain numbers: a row of a1 and a2 for each section."""
        return np.reshape(self.feedback, (-1, 2)) / 2**_FEEDBACK_BITS

    def output(self, signal: Signal) -> Signal:
        """Describe the signal that comes out: the same channels, and after them any magnitudes."""
        channels = list(signal.channels)
        if self.magnitudes:
            for triad in signal.triads():
                x_axis = signal.channels[triad[0]]
                full_scale = 2 * (x_axis.full_scale or 1)  # the device keeps half the length, which always fits
                kind = f"{x_axis.kind}_magnitude"
                channels.append(dataclasses.replace(x_axis, kind=kind, axis="", full_scale=full_scale))
        return dataclasses.replace(signal, channels=tuple(channels))

    def write(self, code: Code, signal: Signal) -> str:
        """Add the step har_condition(window, out), and return its name."""
        width = len(self.output(signal).channels)
        code.use("har_condition.h")
        code.constant("HAR_CONDITIONED_CHANNELS", width, "The channels of a sample, and any magnitudes after them.")
        lines = [ctext.rolled_loop("at", "HAR_WINDOW", ["har_copy(out[at], window[at], sizeof window[at]);"])]
        stages = []
        if self.feedback:
            stages.append("low-pass")
            lines.append(self._write_low_pass(code))
        if self.magnitudes:
            stages.append("magnitudes")
            lines.append(ctext.rolled_loop("at", "HAR_WINDOW", _magnitudes(signal, "out[at]")))
        parameters = "const int16_t (*window)[HAR_CHANNELS], int16_t (*out)[HAR_CONDITIONED_CHANNELS]"
        code.step("har_condition", parameters, lines, " and ".join(stages), ram_bytes=2 * width * signal.window)
        return "har_condition"

    def _write_low_pass(self, code: Code) -> str:
        """Add the filter's table, and return the loop that filters each channel in place."""
        comment = f"The Butterworth low-pass: a1 and a2 of each of its two sections, in Q{_FEEDBACK_BITS}."
        table = code.table("har_condition_feedback", np.array(self.feedback, np.int32), comment)
        call = ctext.call("har_low_pass", "(int16_t *)out + channel", "HAR_CONDITIONED_CHANNELS", "HAR_WINDOW", table)
        return ctext.counted_loop("channel", "HAR_CHANNELS", [call])

    def write_stream(self, code: Code, signal: Signal, stream: Stream) -> Stream:
        """Condition each sample in front of a stream. `write` must have been called."""
        advance = stream.as_function(code, "har_push_conditioned", "Takes a sample that has been conditioned.")
        init, value = list(stream.init), "sample[channel]"
        push = ["int16_t conditioned[HAR_CONDITIONED_CHANNELS];", ""]
        if self.feedback:
            code.members += [
                f"int32_t filters[HAR_CHANNELS][{_FILTER_STATE}]; /* what the low-pass remembers of each channel */",
                "bool filtering; /* whether it has had its first sample */",
            ]
            init.append("har->filtering = false;")
            start = ctext.rolled_loop("channel", "HAR_CHANNELS", [f"har_filter_start(har->filters[channel], {value});"])
            push.append(ctext.block("if (!har->filtering)", [start, "har->filtering = true;"]))
            value = f"har_filter(har->filters[channel], {value}, har_condition_feedback)"
        push.append(ctext.rolled_loop("channel", "HAR_CHANNELS", [f"conditioned[channel] = {value};"]))
        if self.magnitudes:
            push += _magnitudes(signal, "conditioned")
        push.append(ctext.block(f"if (!{advance}(har, conditioned, scores))", ["return false;"]))
        return Stream(stream.description, init, push)

    def apply(self, windows: Windows) -> Windows:
        """Condition these windows as a stream does. The whole corpus is done once, and shared by all who ask."""
        if not self:
            return windows
        corpus = windows.corpus
        if self not in corpus.derived:
            corpus.derived[self] = self._by_recording(corpus) if self.streams else self._by_window(corpus)
        return Windows(corpus.derived[self], windows.indices)

    def alone(self, windows: Windows) -> Windows:
        """Condition each of these windows on its own, as har_classify does."""
        return dataclasses.replace(self, continuous=False).apply(windows)

    def compute(self, signal: Signal, samples: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Run the C on the windows that begin at `starts`. Returns their samples, one window after another."""
        conditioned = np.empty((len(starts) * signal.window, len(self.output(signal).channels)), np.int16)
        _host_function(self, signal)(samples, starts, conditioned)
        return conditioned

    def _by_recording(self, corpus: Corpus) -> Corpus:
        """Make a corpus of the same windows, in which each recording is conditioned from its start to its end."""
        samples, signal = corpus.samples, corpus.signal
        if self.feedback:
            samples = np.array(samples)
            for first, end in itertools.pairwise(corpus.edges):
                low_pass_in_place(samples[first:end], self.feedback)
        if self.magnitudes:
            by_sample = dataclasses.replace(signal, window=1, hop=1)
            samples = Conditioning(magnitudes=True).compute(by_sample, samples, np.arange(len(samples)))
        return dataclasses.replace(corpus, signal=self.output(signal), samples=samples, cache={}, derived={})

    def _by_window(self, corpus: Corpus) -> Corpus:
        """Make a corpus in which each window has its own samples, since the filter starts afresh with each."""
        window = corpus.signal.window
        return dataclasses.replace(
            corpus,
            signal=self.output(corpus.signal),
            samples=self.compute(corpus.signal, corpus.samples, corpus.starts),
            edges=np.searchsorted(corpus.starts, corpus.edges) * window,
            starts=np.arange(len(corpus.starts)) * window,
            sample_labels=None,
            cache={},
            derived={},
        )


def _magnitudes(signal: Signal, sample: str) -> list[str]:
    """Write the statements that fill in the channel of each vector's length, in this conditioned sample."""
    lines = []
    for channel, triad in enumerate(signal.triads(), start=len(signal.channels)):
        lines.append(ctext.remark(", ".join(signal.channels[axis].name for axis in triad), depth=2))
        lines.append(ctext.call(f"{sample}[{channel}] = har_half_length", *(f"{sample}[{axis}]" for axis in triad)))
    return lines


@functools.lru_cache(16)
def _host_function(conditioning: Conditioning, signal: Signal) -> HostFunction:
    code = Code()
    function = conditioning.write(code, signal)
    call = f"{function}(window, (int16_t(*)[HAR_CONDITIONED_CHANNELS])har->features);"
    values = len(conditioning.output(signal).channels) * signal.window
    return compile_for_host(code, signal, [call], "int16_t", values)


def design(signal: Signal, lowpass_hz: float | None, magnitudes: bool) -> Conditioning:
    """Check the user's choices against the signal, and design the Butterworth low-pass if one is wanted."""
    if magnitudes and not signal.triads():
        raise InputError("--magnitudes needs a sensor with x, y and z axes.")
    if not lowpass_hz:
        return Conditioning(magnitudes=magnitudes)
    low, high = _LOWEST_CUT_OFF * signal.rate_hz, _HIGHEST_CUT_OFF * signal.rate_hz
    if not low <= lowpass_hz <= high:
        raise InputError(f"At {signal.rate_hz:g} Hz, --lowpass must be from {low:.3g} to {high:.3g} Hz.")
    from scipy.signal import butter  # takes a second, and few models have a filter

    sections = butter(_FILTER_ORDER, lowpass_hz, fs=signal.rate_hz, output="sos")  # rows of b0, b1, b2, a0, a1, a2
    a1_and_a2 = sections[:, 4:].ravel().tolist()
    feedback = tuple(round(coefficient * 2**_FEEDBACK_BITS) for coefficient in a1_and_a2)
    return Conditioning(feedback=feedback, magnitudes=magnitudes, continuous=True)
