"""Power-flow relaxations whose optimum a load flow gives, as arrays."""

import numpy as np
import scipy.sparse as sp


def feeder(buses, loops=0, seed=0):
    """The admittance matrix, the loads at all buses but the first, and the voltages that meet them."""
    rng = np.random.default_rng(seed)
    heads = np.append(np.arange(1, buses), rng.integers(8, buses, loops))
    tails = np.maximum(heads - np.append(rng.integers(1, 4, buses - 1), rng.integers(4, 8, loops)), 0)
    incidence = np.eye(buses)[heads] - np.eye(buses)[tails]
    Y = incidence.T / ((1 + 2j) * 10 ** rng.uniform(-4, -2, len(heads))) @ incidence
    impedance, loads = np.linalg.inv(Y[1:, 1:]), rng.uniform(1, 3, buses - 1) * (1 + 0.2j)
    loads *= 0.05 / np.abs(impedance @ loads.conj()).max()
    voltages = np.ones(buses, complex)
    for _ in range(60):
        voltages[1:] = 1 - impedance @ (loads / voltages[1:]).conj()
    return Y, loads, voltages


def least_generation(Y, loads):
    """The arguments of `Problem.from_arrays`."""
    Y, n = sp.csr_array(Y), len(Y)
    rows = [sp.diags_array(np.eye(n)[bus]) @ Y for bus in range(n)]
    active, reactive = ([(phase * row + (phase * row).conj().T) / 2 for row in rows] for phase in (1, 1j))
    reference = sp.csr_array(([1.0], ([0], [0])), (n, n))
    return active[0], [reference, *active[1:], *reactive[1:]], np.concatenate([[1], -loads.real, -loads.imag])
