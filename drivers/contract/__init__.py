"""What every controller and meter must do, as checks that run on a simulated rig or a real one.

They need one steady source at ``look_deg``, at least 20 dB above the noise. They move the beam and switch on what
the rig switches on, and never move a turntable.
"""

from dataclasses import dataclass
from typing import Literal

from drivers.contract.controllers import CONTROLLER_CHECKS
from drivers.contract.meters import METER_CHECKS
from drivers.contract.verdicts import BreachError, NotApplicableError, need_meter
from hil.devices import Rig

__all__ = ["Verdict", "check_contract"]


@dataclass(frozen=True)
class Verdict:
    role: str
    check: str
    outcome: Literal["passed", "failed", "skipped"]
    reason: str = ""


def check_contract(rig: Rig) -> list[Verdict]:
    """Run every check on a rig that is not open. A link that fails raises ``DeviceError``, as it does anywhere."""
    quiescent, verdicts = rig.quiescent_codes(), []
    for role, checks in (("controller", CONTROLLER_CHECKS), ("meter", METER_CHECKS)):
        for check in checks:
            name = check.__name__.replace("_", " ")
            try:
                if role == "meter":
                    need_meter(rig)
                check(rig)
                verdicts.append(Verdict(role, name, "passed"))
            except (BreachError, NotApplicableError) as error:
                outcome: Literal["failed", "skipped"] = "failed" if isinstance(error, BreachError) else "skipped"
                verdicts.append(Verdict(role, name, outcome, str(error)))
    with rig.open("controller"):
        rig.controller.apply(quiescent)
    return verdicts
