"""The 9/7 wavelet, and details predicted across scales."""
