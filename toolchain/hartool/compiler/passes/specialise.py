"""Choosing each layer's form, where that depends on the rest of the network."""

import dataclasses
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from hartool.compiler.kernels.dot import Conv
from hartool.compiler.kernels.floats.conv import Cost, FloatConv
from hartool.compiler.kernels.floats.lstm import FloatLstm
from hartool.compiler.kernels.floats.windows import FloatDepthwise, FloatPool
from hartool.compiler.kernels.floats.winograd import WinogradConv, suits_winograd
from hartool.compiler.kernels.plain_dense import PlainDense
from hartool.compiler.layer import Layer, Value

_SHARED_FROM = 3  # dense layers with the same weights
_MOST_LONE_SHARE = 0.25  # of a dense layer's filters, beyond which a Conv is the slower
_FLASH_BUDGET = 7400  # bytes of a float network beyond its weights. With a softmax and the self-test, that is 8 KiB
_OTHER_LAYER_BYTES = 120  # of a layer that has no tiles, roughly
_SHARE_A_BYTE = 0.01 / 1000  # and within that, a thousand must save 1% of the network's cycles
_PRICE_STEP = 1.15


def specialise(layers: list[Layer]) -> list[Layer]:
    """The same layers, each in its best form."""
    return _tiled(_with_plain_dense(layers))


def tailor(layers: Sequence[Layer], cycles_a_byte: float) -> list[Layer]:
    """Give int8 convolutions and dense layers inner loops of their own, where each byte saves so many cycles."""
    return [layer.tailor(cycles_a_byte) if isinstance(layer, Conv) else layer for layer in layers]


def _with_plain_dense(layers: list[Layer]) -> list[Layer]:
    """Take the int8 dense layers that an unrolled LSTM or GRU repeats, and those whose sums are too large to pair."""
    dense = [each for each in layers if type(each) is Conv and each.sweep.takes_all and each.across.takes_all]
    uses = Counter(layer.filters.weights.tobytes() for layer in dense)
    plain: dict[Value, Layer] = {}
    for layer in dense:
        filters = layer.filters
        if uses[filters.weights.tobytes()] >= _SHARED_FROM or 1 - filters.foldable().mean() > _MOST_LONE_SHARE:
            plain[layer.output] = PlainDense(
                inputs=layer.inputs, output=layer.output, clamp=layer.clamp, filters=filters
            )
    return [plain.get(layer.output, layer) for layer in layers]


@dataclass
class _Choice:
    """The forms that a float convolution or dense layer could take, and how often it runs."""

    forms: list[tuple[Cost, FloatConv]]
    runs: int = 0

    def cheapest(self, cycles_a_byte: float) -> tuple[Cost, FloatConv]:
        return min(self.forms, key=lambda form: self.runs * form[0].cycles + cycles_a_byte * form[0].flash)


def _forms(layer: FloatConv, after_relu: bool) -> list[tuple[Cost, FloatConv]]:
    forms = layer.forms(after_relu)
    if suits_winograd(layer):
        forms += WinogradConv(**vars(layer)).forms(after_relu)
    return forms


def _price(choices: list[_Choice], budget: int) -> float:
    """The cycles that a byte of flash must save: the least at which the layers keep within this budget."""
    cycles = sum(choice.runs * choice.cheapest(0)[0].cycles for choice in choices)
    price = _SHARE_A_BYTE * cycles
    while price < cycles and sum(choice.cheapest(price)[0].flash for choice in choices) > budget:
        price *= _PRICE_STEP
    return price


def _tiled(layers: list[Layer]) -> list[Layer]:
    """Give each float convolution and dense layer its form. The larger its share of the time, the more code it gets."""
    choices: dict[Hashable, _Choice] = {}  # an unrolled network has the same layer many times
    choice_of: dict[Value, _Choice] = {}
    rectified: set[Value] = set()  # the values that come from a ReLU
    for layer in layers:
        after_relu = bool(layer.inputs) and layer.inputs[0].owner in rectified
        tiled, runs = (layer.gates, layer.steps) if isinstance(layer, FloatLstm) else (layer, 1)
        if isinstance(tiled, FloatConv):
            key = (tiled.kernel.tobytes(), tiled.kernel.shape, tiled.taps, tiled.sweep, tiled.across, after_relu)
            if key not in choices:
                choices[key] = _Choice(_forms(tiled, after_relu and tiled is layer))
            choice_of[layer.output] = choices[key]
            choices[key].runs += runs
        has_relu = isinstance(layer, FloatConv | FloatDepthwise) and layer.relu
        if has_relu or (isinstance(layer, FloatPool) and after_relu):
            rectified.add(layer.output)
    others = {layer.title() for layer in layers if layer.output not in choice_of}  # those that are alike share code
    price = _price(list(choices.values()), max(_FLASH_BUDGET - _OTHER_LAYER_BYTES * len(others), _FLASH_BUDGET // 2))

    def in_its_form(layer: FloatConv, choice: _Choice) -> FloatConv:
        form = choice.cheapest(price)[1]
        return type(form)(**vars(layer) | {"tile": form.tile})

    specialised = []
    for layer in layers:
        if isinstance(layer, FloatLstm):
            layer = dataclasses.replace(layer, gates=in_its_form(layer.gates, choice_of[layer.output]))
        elif isinstance(layer, FloatConv):
            layer = in_its_form(layer, choice_of[layer.output])
        specialised.append(layer)
    return specialised
