"""Closed-form beamformers. They are pure functions that return w, and work on any array model."""

from hil.weights.band import band_depth_db
from hil.weights.covariance import sample_covariance
from hil.weights.emitters import Emitter, Noise, apparent_parameters, max_sir, reception, sir_db
from hil.weights.merit import divergences_deg, sinr_db
from hil.weights.solvers import lcmv, mvdr, null_steering, steer

__all__ = [
    "Emitter",
    "Noise",
    "apparent_parameters",
    "band_depth_db",
    "divergences_deg",
    "lcmv",
    "max_sir",
    "mvdr",
    "null_steering",
    "reception",
    "sample_covariance",
    "sinr_db",
    "sir_db",
    "steer",
]
