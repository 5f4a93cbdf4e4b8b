"""From a target to the slope at which every tile is coded."""
