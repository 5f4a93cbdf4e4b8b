"""A JPEG's frame: its components, their grids, and the order in which a scan visits them."""

from itertools import product
from typing import NamedTuple

from .notation import ceil_div
from .reader import Reader


class Component(NamedTuple):
    name: int
    across: int  # a sampling factor
    down: int
    table: int


class Frame:
    def __init__(self, content, progressive):
        reader = Reader(content)
        self.progressive = progressive
        depth = reader.byte()
        self.height, self.width = (int.from_bytes(reader.take(2), "big") for _ in range(2))
        self.components = [
            Component(reader.byte(), *divmod(reader.byte(), 16), reader.byte())
            for _ in range(reader.byte())
        ]
        self.steps = {}  # under each component's number, once it has had a scan
        self.check(depth)
        self.mcu_height = 8 * max(each.down for each in self.components)
        self.mcu_width = 8 * max(each.across for each in self.components)
        self.mcus = ceil_div(self.height, self.mcu_height), ceil_div(self.width, self.mcu_width)

    def check(self, depth):
        if depth != 8 or len(self.components) not in (1, 3, 4):
            raise ValueError(f"{len(self.components)} components of {depth} bits are not defined")
        if not all(1 <= each.across <= 4 and 1 <= each.down <= 4 for each in self.components):
            raise ValueError("a sampling factor is not from 1 to 4")
        if not 0 < self.width * self.height <= (1 << 28):
            raise ValueError(f"a picture cannot be {self.width}x{self.height}")

    def factors(self, number):
        return self.components[number].down, self.components[number].across

    def padded(self, number):
        down, across = self.factors(number)
        return self.mcus[0] * down, self.mcus[1] * across

    def visible(self, number):
        down, across = self.factors(number)
        rows = ceil_div(self.height * down, self.mcu_height)
        return rows, ceil_div(self.width * across, self.mcu_width)

    def visits(self, numbers):
        """Each MCU of a scan of these components is a list of (component, row, column)."""
        if len(numbers) == 1:
            return [[(numbers[0], *place)] for place in places(*self.visible(numbers[0]))]
        return [self.mcu(numbers, *place) for place in places(*self.mcus)]

    def mcu(self, numbers, row, column):
        blocks = []
        for number in numbers:
            down, across = self.factors(number)
            blocks += [
                (number, row * down + y, column * across + x) for y, x in places(down, across)
            ]
        return blocks


def places(rows, columns):
    return product(range(rows), range(columns))
