"""The .fern container, and how a picture is cut into tiles and joined again."""
