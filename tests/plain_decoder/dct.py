"""Formats 9 and 10: the mask, the objects, and their attractor."""

import numpy as np

from .dct_stream import read_ranges
from .dct_transform import backwards, forwards
from .edge_map import read_edge_map
from .notation import at, clamp_samples, enlarge, shift, zeros
from .post_filter import apply_filters, read_filters
from .range_coder import Stream
from .reader import Reader
from .tree import Grid
from .zoom import zoom


def decode_unmasked(reader, tile):
    return decode_object(reader, np.ones((tile.height, tile.width), bool), tile)


def decode_masked(reader, tile):
    mask_section, objects = reader.sections(2)
    mask = read_mask(Stream(mask_section), tile)
    labels = np.unique(mask)
    planes = zeros(tile.channels, tile.height * tile.z, tile.width * tile.z)
    for label, section in zip(labels, Reader(objects).sections(len(labels)), strict=True):
        rows, columns = np.nonzero(mask == label)
        inside = mask[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1] == label
        boxes = decode_object(Reader(section), inside, tile)
        for plane, box in zip(planes, boxes, strict=True):
            plane[enlarge(mask == label, tile.z)] = box[enlarge(inside, tile.z)]
    return list(planes)


def read_mask(stream, tile):
    regions = read_edge_map(stream, Grid(tile.width, tile.height, cell=1, root=6))
    mask = zeros(tile.height, tile.width)
    for region, label in zip(regions, stream.run(len(regions)), strict=True):
        for pixel in region:
            mask[pixel] = min(label, 255)
    return mask


def decode_object(reader, inside, tile):
    """The filtered and zoomed box of each plane. `inside` marks the object within its box."""
    filters = read_filters(reader, tile.channels)
    boxes = [
        extend(attractor(read_ranges(Stream(section), inside), inside), inside)
        for section in reader.sections(tile.channels)
    ]
    return [zoom(box, tile.z) for box in apply_filters(filters, boxes)]


def attractor(ranges, inside):
    box = zeros(*inside.shape)
    for range_ in ranges:
        range_.square.of(box)[range_.square.of(inside)] = range_.mean
    for _ in range(6):
        for range_ in ranges:
            if range_.scale:
                redraw(box, inside, range_)
    return box


def redraw(box, inside, range_):
    square, domain, isometry = range_.square, range_.domain, range_.isometry
    d = forwards(domain.of(box), domain.of(inside))
    d = np.pad(d, (0, square.side))[: square.side, : square.side]
    if isometry & 4:
        d = d.T
    if isometry & 1:
        d[:, 1::2] *= -1
    if isometry & 2:
        d[1::2, :] *= -1
    samples = range_.mean + backwards(shift(range_.scale * d, 9), square.of(inside))
    square.of(box)[square.of(inside)] = clamp_samples(samples)


def extend(box, known):
    """Copy the object's samples outwards, for the filter to read."""
    for _ in range(6):
        for down, across in [(-1, 0), (1, 0), (0, -1), (0, 1)]:
            copied = ~known & at(known, down, across)
            box = np.where(copied, at(box, down, across), box)
            known = known | copied
    return box
