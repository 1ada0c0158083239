"""Estimates the state of three qubits from noisy Pauli measurements. Draws tomography.png."""

from functools import reduce
from itertools import product

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import sdpmesh

paulis = [np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])]
observables = np.array([reduce(np.kron, factors) for factors in product(paulis, repeat=3)])[1:]

# The true state is (|000⟩ + i |111⟩)/√2, and each expectation is the mean of a thousand outcomes ±1.
state, shots = np.array([1, 0, 0, 0, 0, 0, 0, 1j]) / np.sqrt(2), 1000
expectations = np.einsum("i,kij,j->k", state.conj(), observables, state).real
measured = 2 * np.random.default_rng(0).binomial(shots, np.clip((1 + expectations) / 2, 0, 1)) / shots - 1

# The estimate is the density matrix whose expectations tr(Oρ) are nearest to those.
rho = cp.Variable((8, 8), hermitian=True)
predicted = cp.real(observables.reshape(-1, 64) @ cp.vec(rho, order="F"))
model = cp.Problem(cp.Minimize(cp.norm(predicted - measured)), [rho >> 0, cp.real(cp.trace(rho)) == 1])
model.solve(solver=sdpmesh.cvxpy.Sdpmesh())
fidelity = (state.conj() @ rho.value @ state).real
print(f"{model.status}: fidelity {fidelity:.3f}")

figure, panels = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for axes, title, part in zip(panels, ("Re ρ", "Im ρ"), (rho.value.real, rho.value.imag), strict=True):
    image = axes.imshow(part, cmap="RdBu", vmin=-0.5, vmax=0.5)
    axes.set(title=title)
figure.colorbar(image, ax=panels)
figure.savefig("tomography.png")
