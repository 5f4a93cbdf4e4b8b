"""A JPEG file in fewer bytes, from which the same file comes back (docs/formats/jpeg.md).

A JPEG is taken apart into its DCT coefficients and a *skeleton*, which is every other byte.

- `structure` reads the markers, which a skeleton has just as its JPEG does.
- `planes` codes the coefficients, with `blocks`, `contexts`, `network`, `distribution` and `combs`.
- `scan_writing` writes their Huffman codes again.
- `payload` holds the parts together, and `reading` gives the JPEG, its pixels and its metadata.
"""
