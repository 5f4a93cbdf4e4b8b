"""Format 8: its header, its levels, the context planes of each band, and colour."""

from typing import NamedTuple

import numpy as np

from .logistic_band import read_band
from .logistic_models import Models
from .notation import at, bits, ceil_div, clamp_samples, enlarge, ratio, shift, zeros
from .post_filter import apply_filters, read_filters
from .prediction import predict
from .range_coder import Stream, contexts
from .wavelet import ACROSS, DIAGONAL, DOWN, synthesise
from .zoom import zoom


class Header(NamedTuple):
    step: int
    states: int
    has_prediction: int
    rotation: list  # x, y and z for colour


def read_header(stream, channels):
    e = stream.uniform(2048)
    states = stream.one_of(4, 8, 32)
    has_prediction = stream.uniform(2)
    rotation = [stream.uniform(65) - 32 for _ in range(3)] if channels == 3 else []
    return Header((128 + e % 128) << (e // 128), states, has_prediction, rotation)


def decode(reader, tile):
    filters = read_filters(reader, tile.channels)
    stream = Stream(reader.rest)
    header = read_header(stream, tile.channels)
    n = bits(max(tile.width, tile.height) - 1)
    lows = [np.array([[(stream.uniform(8191) - 4095) << n]]) for _ in range(tile.channels)]
    levels = Levels(stream, header)
    for j in range(n, 0, -1):
        height, width = ceil_div(tile.height, 1 << (j - 1)), ceil_div(tile.width, 1 << (j - 1))
        for plane, low in enumerate(lows):
            lows[plane] = synthesise(low, levels.read_details(plane, j, low))[:height, :width]
    results = rotate(lows, *header.rotation) if header.rotation else lows
    planes = apply_filters(filters, [clamp_samples(result + 2048) for result in results])
    return [zoom(plane, tile.z) for plane in planes]


class Levels:
    """Reads the bands, and keeps what later ones need of them."""

    def __init__(self, stream, header):
        self.stream, self.header = stream, header
        self.models = [Models(), Models()]  # for the first plane, and for the others
        self.coded_contexts = contexts()
        self.steps = {}  # of the coded bands, by (plane, level, band)

    def read_details(self, plane, j, low):
        predicted = self.header.has_prediction and plane == 0 and min(low.shape) >= 8
        prediction = predict(low, j) if predicted else zeros(3, *low.shape)
        return [self.read_coefficients(plane, j, band, low, prediction[band]) for band in range(3)]

    def read_coefficients(self, plane, j, band, low, prediction):
        damped = (14 * prediction) >> 6
        if not self.stream.bit(self.coded_contexts[(plane, j + 1, band) in self.steps]):
            return damped
        layers = self.context_planes(plane, j, band, low, prediction)
        turned = np.transpose if band == DOWN else np.asarray
        models = self.models[plane > 0]
        read = read_band(self.stream, models, self.header.states, band, list(map(turned, layers)))
        steps, in_zero_block = map(turned, read)
        self.steps[plane, j, band] = steps
        quantised = shift((64 * steps + 8 * np.sign(steps)) * self.header.step, 10)
        return np.where(in_zero_block, 0, damped + quantised)

    def context_planes(self, plane, j, band, low, prediction):
        nothing = zeros(*low.shape)

        def earlier(of_plane, level, of_band):
            if (of_plane, level, of_band) not in self.steps:
                return nothing
            steps = enlarge(self.steps[of_plane, level, of_band], 1 << (level - j))
            return 16 * steps[: low.shape[0], : low.shape[1]]

        def scaled(v):
            return shift(v * ((1 << 32) // self.header.step), 24)

        layers = [
            nothing,
            earlier(plane, j + 1, band),
            earlier(plane, j + 1, DOWN) if band == ACROSS else earlier(plane, j, band - 1),
            earlier(plane, j, ACROSS) if band == DIAGONAL else earlier(plane, j + 1, DIAGONAL),
            earlier(0, j, band),
            earlier(1, j, band),
            scaled(prediction),
            scaled(curvature(low, band)),
        ]
        return np.clip(layers, -2047, 2047)


def curvature(low, band):
    def down_columns(v):
        return (v + at(v, 1) - at(v, -1) - at(v, 2)) >> 2

    v = low if band == ACROSS else down_columns(low)
    return v if band == DOWN else down_columns(v.T).T


def rotate(results, x, y, z):
    w = 32
    r = [
        [w * w + x * x - y * y - z * z, 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), w * w - x * x + y * y - z * z, 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z],
    ]
    m = ratio(np.array(r) * [[16384], [20066], [11585]], w * w + x * x + y * y + z * z)
    return [shift(sum(m[i, j] * results[j] for j in range(3)), 14) for i in range(3)]
