"""Rate control, which finds the slope at which every tile is coded to meet a target."""
