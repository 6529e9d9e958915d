"""Training the networks. This alone needs PyTorch."""
