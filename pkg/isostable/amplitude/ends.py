"""The `Ends` of a curve: its mode, and the motion at its last point."""

import numpy as np

from isostable.amplitude.curve import Curve
from isostable.dynamics.frame import state_scales
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.orbit.cycle import Periodic
from isostable.orbit.ends import Ends
from isostable.orbit.equilibrium import Equilibrium

LEAST_NODES = 64  # of the last motion


def _lone_mode(curve: Curve) -> tuple[Equilibrium, Array]:
    """What recordings show: ``z' = λz + bᵀu`` with the signal Re z, and the harmonics of its last point."""
    pole, signal = curve.eigenvalue, curve.harmonics[1, :, curve.variables.index(curve.signal)]
    b, right = signal[0] * curve.response[1, 0].conj(), np.array([1, -1j]) / np.sqrt(2)
    jacobian, values = np.array([[pole.real, -pole.imag], [pole.imag, pole.real]]), [pole, pole.conjugate()]
    mode = Equilibrium(
        np.zeros(2), pole, np.array(values), right, right.conj(), jacobian, np.array([b.real, b.imag])
    )
    return mode, np.outer([0, signal[-1]], [1, -1j])


def ends_of(curve: Curve) -> Ends:
    """Phase zero is at the signal's peak. Recordings give just two states: the signal and its quadrature."""
    if curve.ends:
        return curve.ends
    system, mode, period = curve.system, curve.mode, 1 / float(curve.frequency[-1])
    names: tuple[str, ...]
    if system is None or mode is None:
        (mode, harmonics), names = _lone_mode(curve), (curve.signal, f"{curve.signal}, in quadrature")
    else:
        harmonics, names = curve.harmonics[:, -1], curve.variables
    nodes = max(LEAST_NODES, 2 * len(harmonics))
    peak = fourier.peak(fourier.sample(harmonics[:, names.index(curve.signal)] / curve.amplitude[-1], nodes))
    states = mode.state + fourier.sample(harmonics, nodes, peak)
    scale = (
        state_scales(system, mode.state, states, 2 * np.pi / period) if system else abs(states).max(axis=0)
    )
    name, method = (system.name, "rings") if system else ("recordings", "recordings")
    origin = {"fingerprint": system.vector_field.fingerprint()} if system else {}
    cycle = Periodic(period, states, scale, mode.stiff)
    return Ends(method, mode, cycle, name, names, curve.inputs, curve.time_unit, origin)
