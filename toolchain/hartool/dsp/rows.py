"""Where in har_t the feature code keeps each channel's samples and sums."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hartool.dsp.features import Feature

_SUMS_BYTES = 40  # sizeof(har_sums_t)
_PRODUCT_BYTES = 8  # sizeof(int64_t)


def channels_of(features: Iterable[Feature]) -> list[int]:
    """List, in order, the channels that any of these features is computed from."""
    channels: set[int] = set()
    for feature in features:
        channels.update(feature.channels)
    return sorted(channels)


def row_stride(samples: int) -> int:
    """Round the length of a row of int16 up to an even number, so that each row begins on a word."""
    return samples + samples % 2


def rows_of_pair(rows: str) -> list[str]:
    """Write the C for the two rows of this array that the variable `pair` stands for."""
    return [f"{rows}[har_multiply_pairs[{index}]]" for index in ("2 * pair", "2 * pair + 1")]


@dataclass(frozen=True)
class Rows:
    """The channels that are in use. Only they have a row of samples, and sums."""

    channels: list[int]  # the channel in each row
    pairs: list[tuple[int, int]]  # the rows whose inner product a paired feature needs

    @classmethod
    def needed_by(cls, features: Sequence[Feature]) -> "Rows":
        channels = channels_of(features)
        pairs = {
            (channels.index(feature.channel), channels.index(feature.other))
            for feature in features
            if feature.other is not None
        }
        return cls(channels, sorted(pairs))

    @property
    def sums_bytes(self) -> int:
        return _SUMS_BYTES * len(self.channels)

    @property
    def products_bytes(self) -> int:
        return _PRODUCT_BYTES * len(self.pairs)

    def placeholders(self, feature: Feature) -> dict[str, str]:
        """Give the C for the placeholders of an expression on the channel itself."""
        row = self.channels.index(feature.channel)
        meanings = {"x": f"har->scratch.rows[{row}]", "s": f"har->sums[{row}]", "spread": f"har->spread[{row}]"}
        if feature.other is not None:
            other_row = self.channels.index(feature.other)
            meanings["s2"] = f"har->sums[{other_row}]"
            meanings["spread2"] = f"har->spread[{other_row}]"
            meanings["product"] = f"har->products[{self.pairs.index((row, other_row))}]"
        return meanings
