"""The kinds of source, and how a source is cut into partitions."""
