"""A slow, plain attractor in floating point, to check the integer one against."""

import numpy as np
from scipy.ndimage import correlate1d


def plain_domain(plane, blur):
    if blur:
        for axis in (0, 1):
            plane = correlate1d(
                np.pad(plane, [(1, 1) if a == axis else (0, 0) for a in (0, 1)], "edge"),
                [0.25, 0.5, 0.25],
                axis,
            )
            plane = plane[1:-1] if axis == 0 else plane[:, 1:-1]
    return (plane[::2, ::2] + plane[1::2, ::2] + plane[::2, 1::2] + plane[1::2, 1::2]) / 4


def box_pixels(boxes):
    return np.hstack(
        [np.mgrid[top:bottom, left:right].reshape(2, -1) for left, top, right, bottom in boxes]
    )


def patch_pixels(partition, patch):
    return box_pixels(partition.boxes[partition.first_box[patch] : partition.first_box[patch + 1]])


def plain_gather(domain, mapping, ys, xs, wraps):
    isometry, shift_x, shift_y, _ = mapping
    us, vs = (ys, xs) if isometry >= 4 else (xs, ys)
    us = shift_x + (-1 - us if isometry % 2 else us)
    vs = shift_y + (-1 - vs if isometry % 4 >= 2 else vs)
    rows, columns = domain.shape
    if wraps:
        return domain[vs % rows, us % columns]
    return domain[np.clip(vs, 0, rows - 1), np.clip(us, 0, columns - 1)]


def plain_attractor(code, sweeps):
    """In grey levels."""
    partition = code.partition
    plane = np.full((partition.height, partition.width), 128.0)
    for _ in range(sweeps):
        domain = plain_domain(plane, code.rules.blur)
        for index, mapping in enumerate(code.maps):
            for patch in range(partition.first_patch[index], partition.first_patch[index + 1]):
                ys, xs = patch_pixels(partition, patch)
                points = plain_gather(domain, mapping, ys, xs, code.rules.wraps)
                if code.rules.levels_are_means:
                    points = points - points.mean()
                plane[ys, xs] = np.clip(
                    code.levels[patch] / 16 + mapping[3] / 1024 * points, 0, 255
                )
    return plane


def plain_fisher_fit(samples, points):
    """The quantised scale (out of 1024), offset and squared error, for 4 and 6 bits and a step of
    126, as the format page has them. Samples and points are in grey levels."""
    slope = np.polyfit(points, samples, 1)[0] if np.ptp(points) else 0
    scale = 126 * int(np.clip(np.floor(slope * 1024 / 126 + 0.5), -8, 7))
    reach = (4080 * abs(scale) + 512) >> 10
    offsets = (2 * np.arange(64) * (4080 + reach) + 63) // 126 - reach * (scale > 0)
    errors = ((samples - scale / 1024 * points - offsets[:, None] / 16) ** 2).sum(axis=1)
    return scale, offsets[errors.argmin()], errors.min()


def plain_pool(shape, boxes, side, step):
    """The shifts of a region's domains, given the domain image's shape."""
    sums = boxes[:, :2].min(axis=0) + boxes[:, 2:].max(axis=0)
    counts = np.minimum(side, -(-np.array(shape[::-1]) // step))
    return ((2 - sums) >> 2) + step * (np.array(list(np.ndindex(*counts))) - counts // 2)
