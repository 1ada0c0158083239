"""A proved lower bound on a polynomial, from a sum of squares. Draws sum_of_squares.png."""

import matplotlib.pyplot as plt
import numpy as np

import sdpmesh

p = np.polynomial.Polynomial([1, 0.8, 3, 0, -4, 0, 1])
order = p.degree() // 2 + 1

# With z = (1, x, x², …), p − t is a sum of squares exactly when it is zᵀXz for some X ⪰ 0. The coefficient of x^k
# is the sum of X's antidiagonal k, and the constant term gives t = p(0) − X₀₀. So the best t has the least X₀₀.
powers = np.add.outer(np.arange(order), np.arange(order))
antidiagonals = [1.0 * (powers == k) for k in range(p.degree() + 1)]
result = sdpmesh.solve(sdpmesh.Problem.from_arrays(antidiagonals[0], antidiagonals[1:], p.coef[1:]))
bound = p(0) - result.objective
print(f"{result.status}: p(x) ≥ {bound:.6f} for every x")

x = np.linspace(-2, 2, 400)
figure, axes = plt.subplots()
axes.plot(x, p(x), label="p")
axes.axhline(bound, color="black", linestyle="--", label="the bound")
axes.legend()
figure.savefig("sum_of_squares.png")
