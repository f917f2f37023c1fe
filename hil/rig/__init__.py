"""Rig files: reading one, and opening its devices."""

from hil.rig.loading import load_rig, open_rig

__all__ = ["load_rig", "open_rig"]
