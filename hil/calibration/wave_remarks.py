"""A calibration absorbs a wiring fault or a misplaced source, and is then right in one direction only."""

import numpy as np

from hil.calibration.estimate import DEAD_BELOW
from hil.calibration.record import Calibration
from hil.calibration.wavefront import read_wiring, tilted_source
from hil.devices import Rig


def wave_remarks(calibration: Calibration, rig: Rig) -> list[str]:
    """A sentence on what the phases of the gains suggest, if they suggest a mistake."""
    alive = np.abs(calibration.channel_gains) >= DEAD_BELOW
    gains, model = calibration.channel_gains[alive], calibration.model_response[alive]
    positions_rad = rig.array.wavenumber_rad_m * rig.array.positions_m[alive]
    remarks = []
    if len(gains) >= 3 and read_wiring(gains * model, model, positions_rad).faulty:
        remarks.append(
            "The phases look like swapped elements, a reversed phase sense or a mirrored source. Run hil check."
        )
    elif other := tilted_source(gains, positions_rad, calibration.source):
        place = f"{other.theta_deg:.0f},{other.phi_deg:.0f}"
        remarks.append(
            f"The gains hold a tilt, as if the wave came from near ({other.theta_deg:.0f}, {other.phi_deg:.0f}) and "
            f"not from {calibration.source}. Unless the feed does that, every beam will be off by "
            f"{other.separation_deg(calibration.source):.0f} degrees. If the source is there, calibrate again with "
            f"--source {place}."
        )
    return remarks
