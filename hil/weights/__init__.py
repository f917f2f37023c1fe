"""Closed-form beamformers. They are pure functions that return w, and work on any array model."""

from hil.weights.solvers import lcmv, mvdr, null_steering, steer

__all__ = ["lcmv", "mvdr", "null_steering", "steer"]
