"""The scale quantiser of formats 7, 9 and 10."""

from typing import NamedTuple

from .notation import clamp


class ScaleQuantiser(NamedTuple):
    unit: int
    most: int

    @classmethod
    def read(cls, stream):
        return cls(1 + stream.uniform(1024), stream.one_of(0, 1, 2, 4, 8, 16, 32, 64, 128))

    def read_scales(self, stream, count):
        """The scales, each times `unit` already."""
        if self.most == 0:
            return [0] * count
        return [clamp(v, -self.most, self.most) * self.unit for v in stream.signed_run(count)]
