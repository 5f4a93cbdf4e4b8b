"""Take an image file apart into its samples and a remainder, and put it together again.

The remainder is every byte that is no sample. It is kept without being understood, so an unknown
tag or chunk is as safe as a known one.
"""

from ...codec.core.code_digest import digest_of_modules

# These are the formats that can be restored, with their stored numbers.
FORMATS = {"PNG": 1, "JPEG": 2, "PNM": 3, "BMP": 4, "TIFF": 5, "FERN": 6}


def code_digest() -> str:
    """Return a digest of all the code that makes and proves remainders."""
    modules = ("proving", *map(str.lower, FORMATS))
    return digest_of_modules(*(f"{__name__}.{module}" for module in modules))
