"""Coherent multi-channel receivers, and the power meter that any of them can be."""
