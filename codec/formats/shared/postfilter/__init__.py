"""A least-squares filter that the encoder fits to each decoded plane and sends in the file.

It adds to each sample a weighted sum of features. A feature is the sum of the sample's
differences from two opposite neighbours, each clipped first so that edges can be left alone.
A chroma plane also has features of the luma plane, whose edges are sharper.
"""
