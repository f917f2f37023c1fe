from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from drivers.contract import controllers as contract
from drivers.contract.verdicts import BreachError, NotApplicableError
from hil.quantization import Codes
from hil.rig.loading import build_rig
from simulators import Bench, serve
from simulators.in_process import BenchController
from tests.support.modules import STEADY, served_rig

PLAIN = {"phase": {"bits": 6, "sense": "delay"}, "attenuator": {"bits": 5, "step_db": 1.0}}
SERVED = {
    "adar1000 buspirate": ("adar1000", {}),
    "adar1000 firmata tx": ("adar1000", {"bridge": "firmata", "mode": "tx"}),
    "discrete buspirate": ("discrete", {"bridge": "buspirate"}),
    "discrete firmata": ("discrete", {}),
    "phaser": ("phaser", {}),
}


def plain_bench():
    return Bench.example("adar1000", controller=None, hardware=PLAIN, **STEADY)


@contextmanager
def rig_named(name):
    if name == "in process":
        yield plain_bench().rig()
    elif name == "text":
        with serve(plain_bench()) as served:
            yield build_rig(served.rig, "rig")
    else:
        with served_rig(*SERVED[name]) as (rig, _):
            yield rig


def outcomes(rig):
    results = {}
    for check in contract.CONTROLLER_CHECKS:
        try:
            check(rig)
        except (NotApplicableError, BreachError) as error:
            results[check] = error
    return results


@pytest.mark.parametrize("name", ["in process", "text", *SERVED])
def test_every_controller_meets_the_contract(request, name):
    if name == "phaser":
        request.getfixturevalue("quick_phaser")
    with rig_named(name) as rig:
        unmet = outcomes(rig)
    if not name.startswith("adar1000"):
        assert isinstance(unmet.pop(contract.registers_read_back), NotApplicableError)
    assert unmet == {}


class Clamping(BenchController):
    def apply(self, codes, everything=False):
        super().apply(Codes(codes.phase[:8] % 64, codes.attenuator[:8] % 32))


class Late(BenchController):
    def apply(self, codes, everything=False):
        self.quantizer.check(codes)
        super().apply(codes if everything else getattr(self, "waiting", codes))
        self.waiting = codes


class WithoutAttenuators(BenchController):
    def apply(self, codes, everything=False):
        self.quantizer.check(codes)
        super().apply(Codes(codes.phase, np.zeros(8, int)))

    def read_codes(self):
        return self._bench.codes


class Forgetful(BenchController):
    def holds(self):
        return False


@pytest.mark.parametrize(
    ("faulty", "check"),
    [
        (Forgetful, contract.close_is_always_safe),
        (Clamping, contract.bad_codes_are_refused),
        (WithoutAttenuators, contract.registers_read_back),
        (Late, contract.a_setting_does_not_depend_on_the_one_before),
        (Late, contract.phase_takes_effect_before_apply_returns),
        (WithoutAttenuators, contract.attenuation_lowers_the_output),
    ],
)
def test_each_check_catches_its_fault(faulty, check):
    bench = plain_bench()
    rig = bench.rig()
    with pytest.raises(BreachError):
        check(replace(rig, devices={**rig.devices, "controller": faulty(bench)}))


def test_the_command_passes_a_good_rig_and_names_what_a_bad_one_fails(hil_cli):
    bench = plain_bench()
    with serve(bench) as served:
        text = served.write_rig("good.toml").read_text()
        Path("bad.toml").write_text(text.replace("step_db = ", "step_db = 1"))
        good, bad = (hil_cli("contract", name, "--json") for name in ("good.toml", "bad.toml"))
    assert (good.status, bad.status) == (0, 4)
    assert [each["outcome"] for each in good.json["checks"]].count("passed") == 9
    assert "attenuation lowers the output" in [
        each["check"] for each in bad.json["checks"] if each["outcome"] == "failed"
    ]
