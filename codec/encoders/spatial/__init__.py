"""What the encoders of `quadtree`, `subblock` and `region` share."""
