"""Bytes, varints and sections."""


class Reader:
    def __init__(self, data):
        self.rest = bytes(data)

    def take(self, count):
        if count > len(self.rest):
            raise ValueError("the data ends too soon")
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def byte(self):
        return self.take(1)[0]

    def signed_byte(self):
        return int.from_bytes(self.take(1), "big", signed=True)

    def varint(self):
        value = 0
        for i in range(5):
            byte = self.byte()
            value |= (byte & 127) << (7 * i)
            if value > (1 << 32):
                raise ValueError("a varint is above 2^32")
            if byte < 128:
                return value
        raise ValueError("a varint has more than five bytes")

    def signed_varint(self):
        value = self.varint()
        return -(value + 1) // 2 if value & 1 else value // 2

    def sections(self, count):
        lengths = [self.varint() for _ in range(count - 1)]
        sections = [self.take(length) for length in lengths]
        return [*sections, self.take(len(self.rest))]
