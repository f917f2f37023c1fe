"""Plane waves from first principles, sharing no code with the library or the simulator."""

import numpy as np

LIGHT_M_S = 299_792_458.0


def towards(theta_deg, phi_deg):
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])


def steering(array, theta_deg, phi_deg, offset_hz=0.0):
    """An element nearer the source leads in phase."""
    path_m = array.positions_m @ towards(theta_deg, phi_deg)
    return np.exp(2j * np.pi * np.multiply.outer(path_m, array.frequency_hz + offset_hz) / LIGHT_M_S)


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def snapshots(array, sources, count, rng):
    """Sources are (theta, phi, dB over the unit noise)."""
    waves = (10 ** (db / 20) * np.outer(steering(array, t, p), gaussian(rng, count)) for t, p, db in sources)
    return sum(waves, gaussian(rng, array.elements, count))


def true_covariance(array, sources):
    parts = (10 ** (db / 10) * np.outer(a := steering(array, t, p), a.conj()) for t, p, db in sources)
    return sum(parts, np.eye(array.elements, dtype=complex))


def errors_deg(found, truth):
    """From each true direction to the nearest one found. Both are lists of (theta, phi, ...)."""
    gaps = [[np.linalg.norm(towards(*one[:2]) - towards(*other[:2])) for other in found] for one in truth]
    return np.degrees(2 * np.arcsin(np.min(gaps, axis=1) / 2))


def cramer_rao_deg(array, sources, count, angles=2):
    """The bound on each source's rms angular error, for Gaussian sources (Slepian-Bangs formula).

    The source covariance and the noise power are unknown. With one angle, only theta is.
    """
    a = np.array([steering(array, t, p) for t, p, _ in sources])
    slopes = []
    for t, p, db in sources:
        for dt, dp in ((1e-4, 0), (0, 1e-4 / np.sin(np.radians(t))))[:angles]:
            ends = (true_covariance(array, [(t + sign * dt, p + sign * dp, db)]) for sign in (1, -1))
            slopes.append(np.subtract(*ends) / 2e-4)
    for i, j in np.ndindex(len(a), len(a)):
        cross = np.outer(a[i], a[j].conj()) * (1j if i > j else 1)
        slopes.append(cross + cross.conj().T)
    whitened = np.linalg.solve(true_covariance(array, sources), np.array([*slopes, np.eye(array.elements)]))
    bound = np.linalg.inv(count * np.einsum("aij,bji->ab", whitened, whitened).real).diagonal()
    return np.sqrt(bound[: angles * len(a)].reshape(-1, angles).sum(axis=1))


def transmitter(array, rate_hz, seconds, phi_deg, db, rng, *, offset_hz=0.0, width_hz=0.0, on=None):
    """A tone, or noise of some width, on the horizon. ``phi_deg`` and ``on`` may be functions of time."""
    times = np.arange(round(rate_hz * seconds)) / rate_hz
    phi = np.radians(phi_deg(times) if callable(phi_deg) else np.full(len(times), phi_deg))
    cycles = array.positions_m[:, :2] @ [np.cos(phi), np.sin(phi)] / LIGHT_M_S
    if width_hz:
        frequencies = np.fft.fftfreq(len(times), 1 / rate_hz)
        spectrum = gaussian(rng, len(times)) * (abs(frequencies - offset_hz) <= width_hz / 2)
        wave = np.fft.ifft(spectrum * np.exp(2j * np.pi * cycles[:, :1] * (frequencies - offset_hz)))
    else:
        wave = np.exp(2j * np.pi * offset_hz * times)
    wave = wave * np.exp(2j * np.pi * cycles * (array.frequency_hz + offset_hz)) / np.sqrt(np.mean(abs(wave) ** 2))
    return 10 ** (db / 20) * wave * (1 if on is None else on(times))
