"""FROZEN: how floats, 32-bit integers and gaps are made from a payload (docs/formats/mapping.md).

Arrays in this package are planar: [channel, row, column].
"""
