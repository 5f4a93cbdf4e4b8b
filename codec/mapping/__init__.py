"""How floats, 32-bit integers and gaps are made from a payload (docs/formats/mapping.md).

This code is frozen, since it defines stored bytes.
"""
