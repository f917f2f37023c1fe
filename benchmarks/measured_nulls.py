"""How deep nulls are on the reference bench when they are computed from patterns measured on it."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import hil
from hil.measurement import measure_elements
from hil.quantization import search_codes
from hil.rig.loading import build_rig
from simulators import Bench, serve

NULLS = [hil.Direction(90, 106.25), hil.Direction(90, 122.5)]


def worst_nulls_db(seed: int, folder: Path) -> list[float]:
    bench = Bench.reference(seed=seed, instruments={"meter": "pna", "positioner": {"speed_deg_s": 1e5}})
    with serve(bench, timeout_s=10) as served:
        rig = hil.load_rig(served.write_rig(folder / "rig.toml"))
        # The readings are the same in process as over the controller's wire, and far quicker.
        rig = replace(rig, devices={**rig.devices, "controller": bench.rig().controller})
        store = measure_elements(rig, folder / f"{seed}.hilp", phi_deg=range(70, 141, 5)).store
    keys = {**served.rig["array"], "patterns": str(store), "polarization": "theta"}
    depths = []
    for array in (rig.array, build_rig({"array": keys}, "rig.toml").array):
        weights = hil.null_steering(array, rig.look, NULLS, quiescent=array.quiescent_weights(rig.look))
        for codes in (rig.quantizer.quantize(weights), search_codes(array, rig.quantizer, weights, rig.look, NULLS)):
            beam, *nulls = np.abs(bench.field(codes, 90, [90, *(null.phi_deg for null in NULLS)]))
            depths.append(20 * np.log10(max(nulls) / beam))
    return depths


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        depths = np.array([worst_nulls_db(seed, Path(name)) for seed in range(1, 11)])
    titles = ("ideal, rounded", "ideal, searched", "measured, rounded", "measured, searched")
    for title, column in zip(titles, depths.T, strict=True):
        print(f"{title:<20} median {np.median(column):6.1f} dB   worst {column.max():6.1f} dB")
