"""Devices at the level of bytes, each acting on a ``Bench``."""
