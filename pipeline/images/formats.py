"""Tell images from other files, and one format from another."""

import re

EXIF_PREFIX = b"Exif\0\0"  # JPEG puts this before the tags.
SIGNATURE_BYTES = 132  # enough for any of the signatures
_READ = {
    "PNG": rb"\x89PNG",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "JPEG": rb"\xff\xd8\xff",
    "JPEG 2000": rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  ",
    "JPEG XL": rb"\xff\x0a|\0\0\0\x0cJXL ",
    "AVIF": rb"....ftyp(avi[fs]|m[is]f1(....){1,8}avi[fs])",
    "HEIC": rb"....ftyp(hei[cmsx]|hev[cx]|m[is]f1)",
    "PNM": rb"P[1-6f]\s+[#\d]",
    "GIF": rb"GIF8[79]a",
    "WebP": rb"RIFF....WEBP",
    "BMP": rb"BM....\0\0\0\0",
    "FERN": rb"FERN[\x01-\x08]",  # A text could start with those letters, but not with a version.
}
# Named, so that their owners are not told that the file is damaged.
_NOT_READ = {
    "camera raw data": rb"IIR[OS]|MMOR|IIU\0|FUJIFILMCCD-RAW|....ftypcrx |FOVb|\0MRM",
    "a DICOM file": rb".{128}DICM",
    "a FITS file": rb"SIMPLE  =",
    "an OpenEXR file": rb"v/1\x01",
    "a Radiance HDR file": rb"#\?(RADIANCE|RGBE)",
    "a Photoshop file": rb"8BPS",
    "a JPEG XR file": rb"II\xbc",
    "a PAM file": rb"P7\n",
    "a colour PFM file": rb"PF\s",
    "a QOI file": rb"qoif",
    "a PDF file": rb"%PDF",
    "an SVG or XML file": rb"(\xef\xbb\xbf)?\s*<(svg|\?xml)",
    "a web page": rb"(?i)\s*<(!doctype html|html)",
    "a Git LFS pointer": rb"version https://git-lfs",
    "a NumPy file": rb"\x93NUMPY",
    "an HDF5 file": rb"\x89HDF",
}


def format_of(start: bytes) -> str | None:
    """Name the format of a file that starts like a readable image, or return None."""
    return _first_match(_READ, start)


def has_signature(start: bytes, kind: str) -> bool:
    """Whether a file starts like one format. This is quicker than `format_of`, which tries all."""
    return re.match(_READ[kind], start, re.DOTALL) is not None


def why_unread(start: bytes) -> str:
    if kind := _first_match(_NOT_READ, start):
        return f"it is {kind}, which fernpack does not read as an image"
    return "it is damaged, or in no format that fernpack reads" if start else "the file is empty"


def _first_match(signatures: dict[str, bytes], start: bytes) -> str | None:
    matches = (name for name, pattern in signatures.items() if re.match(pattern, start, re.DOTALL))
    return next(matches, None)
