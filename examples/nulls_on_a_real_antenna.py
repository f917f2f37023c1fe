"""For an antenna engineer: what coupling does to a null, and what 5-bit phase shifters leave of it."""

from dataclasses import replace

import hil

# With your own solver's files: replace(ideal, model=hil.EmbeddedPatterns(hil.read_patterns("folder")), ...)
antenna = hil.built_in_array("ground_8x8")
ideal = replace(antenna, model=None, polarization=None)
look, nulls = hil.Direction(100, 10), [hil.Direction(120, 35), hil.Direction(70, -30)]

exact = hil.null_steering(antenna, look, nulls)
parts = hil.Quantizer(64, hil.StateTable.phase_shifter(5), hil.StateTable.step_attenuator(6, 0.5))
weights = {
    "ideal steering vectors": hil.null_steering(ideal, look, nulls),
    "the antenna's own, rounded to codes": parts.weights(parts.quantize(exact)),
    "the antenna's own, codes searched": parts.weights(hil.search_codes(antenna, parts, exact, look, nulls)),
}
depths_db = {name: hil.null_depth_db(antenna, w, look, nulls).max() for name, w in weights.items()}
for name, depth_db in depths_db.items():
    print(f"{depth_db:7.1f} dB  {name}")
assert min(depths_db, key=depths_db.get).endswith("searched")
