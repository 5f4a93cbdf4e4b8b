"""The probabilities of a coefficient's magnitude and sign, given its context planes."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int64s
from ...core.integers import bit_length
from ...core.jit import helper, inlined
from ...entropy.logistic import ONE, ONE_BITS, code_learning, logarithm, primed_weights
from ...entropy.range_coder import Coder, code_uniform
from ...entropy.symbols import NUMBER_CONTEXTS, code_number, new_contexts
from ..shared.wavelet.pyramid import BANDS, DIAGONAL
from .context_planes import LAYERS, OWN, UNIT, ContextPlanes, value_at

EXPECTED_UNIT = UNIT << 4  # an expected magnitude of one step

# What is known of a coefficient, as (layer, down, across). A band whose edges run across the
# picture is transposed, so that they always run down.
_KNOWN = np.array([
    (OWN, -1, 0), (OWN, -2, 0), (OWN, -3, 0),
    (OWN, 0, -1), (OWN, 0, -2), (OWN, -1, -1), (OWN, -1, 1), (OWN, -2, -1), (OWN, -2, 1),
    *((layer, 0, 0) for layer in range(1, LAYERS)),
])  # fmt: skip
LEFT = 3
_SIGN_GUIDES = _KNOWN[[0, 1, 3, 5, 6, 12, 13, 14, 15]]
_WITNESSES = _KNOWN[[0, 1, 3, 4, 5, 6, 7, 8]]

# All that follow were tuned on Kodak images. Pairs are for the straight and the diagonal bands.
_SHARES = (  # the share of each known magnitude in the expected one, out of 256
    (96, 26, 15, 28, 4, 6, 6, 2, 2, 10, 4, 12, 14, 48, 30, 4),
    (72, 10, 3, 24, 10, 10, 10, 3, 3, 10, 10, 10, 14, 24, 20, 4),
)
_SIGN_WEIGHTS = (
    (-24, -20, 9, -5, 35, -10, 6, -14, 3, -14, -1, -32, -1, -44, -8, -26, -17, -8),
    (30, -22, -2, -4, 23, -10, 6, -14, 3, -14, -1, -32, -1, -44, -8, -26, -17, -8),
)
_BIN_WEIGHTS = (  # for each quantiser: is the size above 0, above 1, above any more
    ((0, 28, 0, 2, 2, 0, -4, 10), (-38, 30, 12, -4, 2, 0, 4, 2), (-34, 10, 14, -8, -2, 2, 2, 2)),
    ((18, 20, -20, 2, 0, 0, -8, 8), (-32, 32, 8, -4, 4, 0, 4, 4), (-40, 24, 4, -6, 2, 4, 4, 4)),
)
_MODE_WEIGHTS = ((-100, 20, 16, 20, 40, 18, 0, 30), (0,) * 8)
_BIN_RATE, _SIGN_RATE = 90, 290
_LEAST_EXPECTED, _LEAST_USUAL = 3, 12
_DOUBT = 3 * UNIT**2  # This keeps a few small neighbours from showing full agreement.
_LONGEST_UNARY = 14


class LogisticModel(NamedTuple):
    """The weights for one direction of band, in the first plane or in the others."""

    shares: Int64s
    bins: Int64s
    signs: Int64s
    modes: Int64s
    escapes: Int64s
    sign_features: Int64s  # scratch


def new_models() -> list[LogisticModel]:
    """Return a model for each band.

    The diagonal one has its own shares and signs, and all the rest is learnt together.
    """
    bins, modes = primed_weights(_BIN_WEIGHTS), primed_weights(_MODE_WEIGHTS)
    escapes = new_contexts(NUMBER_CONTEXTS)
    scratch = np.empty(2 * len(_SIGN_GUIDES), np.int64)
    straight, diagonal = (
        LogisticModel(np.array(shares), bins, primed_weights(signs), modes, escapes, scratch)
        for shares, signs in zip(_SHARES, _SIGN_WEIGHTS, strict=True)
    )
    return [diagonal if band == DIAGONAL else straight for band in BANDS]


@inlined
def _part(model: LogisticModel, context: ContextPlanes, place: int, first: int, end: int) -> int:
    total = 0
    for index in range(first, end):
        layer, down, across = _row_of(_KNOWN, index)
        total += model.shares[index] * abs(value_at(context, place, layer, down, across))
    return int(total >> 4)


@inlined
def _row_of(table: Int64s, index: int) -> tuple[int, int, int]:
    return table[index, 0], table[index, 1], table[index, 2]


@inlined
def code_coefficient(
    coder: Coder,
    model: LogisticModel,
    context: ContextPlanes,
    place: int,
    quantiser: int,
    index: int,
) -> int:
    """Write or read an index. Where a large one is expected, its low bits are sent as they are."""
    parts = (
        _part(model, context, place, 0, 3),  # above
        _part(model, context, place, 3, 9),  # beside
        _part(model, context, place, 9, 12),  # in other bands
        _part(model, context, place, 12, 14),  # in other planes
        _part(model, context, place, 14, 16),  # predicted
    )
    expected = parts[0] + parts[1] + parts[2] + parts[3] + parts[4] + _LEAST_EXPECTED
    shift = bit_length(expected // (8 * EXPECTED_UNIT))
    features = _features_of(parts, expected, shift)
    bins = model.bins[0 if shift else quantiser]
    size = _code_high_part(coder, bins, model.escapes, features, abs(index) >> shift) << shift
    if shift:
        size += code_uniform(coder, 1 << shift, abs(index) & ((1 << shift) - 1))
    if size == 0:
        return 0
    _describe_sign(model, context, place, expected, 2 * size - quantiser)
    is_negative = 1 if index < 0 else 0
    is_negative = code_learning(coder, model.signs, model.sign_features, _SIGN_RATE, is_negative)
    return -size if is_negative else size


@inlined
def _features_of(parts: tuple[int, ...], expected: int, shift: int) -> tuple[int, ...]:
    """Return the logarithm of the expected magnitude, its square, and each part's share in it."""
    whole, least = logarithm(expected >> shift), (expected >> 6) + 4
    level, usual = whole - 8 * ONE, whole - 2 * ONE
    return (
        ONE,
        level,
        (level * level) >> (ONE_BITS + 2),
        (logarithm((parts[0] + least) >> shift) - usual) >> 1,
        (logarithm((parts[1] + least) >> shift) - usual) >> 1,
        (logarithm((parts[2] + least) >> shift) - usual) >> 1,
        (logarithm((parts[3] + least) >> shift) - usual) >> 1,
        (logarithm((parts[4] + least) >> shift) - usual) >> 1,
    )


@inlined
def _code_high_part(
    coder: Coder, bins: Int64s, escapes: Int64s, features: tuple[int, ...], value: int
) -> int:
    for count in range(_LONGEST_UNARY):
        weights = bins[min(count, len(bins) - 1)]
        if not code_learning(coder, weights, features, _BIN_RATE, 1 if value > count else 0):
            return count
    return _LONGEST_UNARY + code_number(coder, escapes, 0, max(value - _LONGEST_UNARY, 0))


@helper
def _describe_sign(
    model: LogisticModel, context: ContextPlanes, place: int, expected: int, steps: int
) -> None:
    """List the features of a sign.

    Each known value gives two: itself, and itself times how well it has served.
    """
    usual = expected * UNIT // EXPECTED_UNIT + _LEAST_USUAL
    strength = min(steps * UNIT * ONE // usual, 3 * ONE)
    for index in range(len(_SIGN_GUIDES)):
        layer, down, across = _row_of(_SIGN_GUIDES, index)
        value, plain, agreed = value_at(context, place, layer, down, across), 0, 0
        if value:
            plain = value * strength // (usual + abs(value))
            agreed = (plain * _agreement(context, place, layer, down, across)) >> (ONE_BITS - 1)
        model.sign_features[2 * index], model.sign_features[2 * index + 1] = plain, agreed


@inlined
def _agreement(context: ContextPlanes, place: int, layer: int, down: int, across: int) -> int:
    """Return how well the coded neighbours agreed with what lies at an offset, in units of ONE."""
    products = sizes = 0
    for index in range(len(_WITNESSES)):
        _, y, x = _row_of(_WITNESSES, index)
        guide = value_at(context, place, layer, y + down, x + across)
        product = value_at(context, place, OWN, y, x) * guide
        products, sizes = products + product, sizes + abs(product)
    return products * ONE // (sizes + _DOUBT)
