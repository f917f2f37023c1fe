"""For an SDR experimenter: find two sources in five channels of samples, and keep only the weaker."""

import numpy as np

import hil

array = hil.Array.circular(5, radius_wavelengths=0.4, frequency_hz=868e6)

# Made up here. hil.open_recording reads your own.
wanted, jammer, *noise = np.random.default_rng(1).standard_normal((7, 30_000, 2)) @ [1, 1j]
x = np.outer(array.response(70, 40), 5 * wanted) + np.outer(array.response(80, 155), 150 * jammer) + noise

found = hil.find_directions(array, hil.sample_covariance(x), hil.Direction(0, 0), snapshots=x.shape[1])
weaker = min(found.directions, key=hil.Direction(70, 45).separation_deg)  # roughly where the transmitter stands
y = hil.Beamformer(array, hil.Beam(weaker)).process(x)

print("sources at", *found.directions)
for name, signal in (("one antenna", x[0]), ("the beam", y)):
    likeness = abs(np.corrcoef(signal, wanted)[0, 1]) ** 2
    print(f"SINR of {name}: {10 * np.log10(likeness / (1 - likeness)):.1f} dB")
assert likeness > 0.98
