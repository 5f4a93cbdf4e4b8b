"""The model that `quadtree`, `subblock` and `region` share: a partition, and a map per range."""
