"""Optimising a network's weights, in compiled code or in PyTorch."""
