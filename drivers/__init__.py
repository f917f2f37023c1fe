"""Transports, controllers and instruments. A rig file finds them through the entry points ``hil.drivers``."""
