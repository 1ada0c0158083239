"""Recovers a matrix of rank 3 from two fifths of its entries, by its least nuclear norm. Draws completion.png."""

import matplotlib.pyplot as plt
import numpy as np

import sdpmesh

x, y = np.linspace(0, 6, 60)[:, None], np.linspace(0, 6, 80)
truth = np.sin(2 * x + y) + np.cos(x) * np.sin(3 * y)
observed = np.where(np.random.default_rng(0).random(truth.shape) < 0.4, truth, np.nan)

# The answer holds the completed matrix as two thin factors.
result = sdpmesh.solve(sdpmesh.matrix_completion(observed))
completed = result.answer["left"] @ result.answer["right"].T
error = np.linalg.norm(completed - truth) / np.linalg.norm(truth)
print(f"{result.status}: rank {result.answer['rank']}, relative error {error:.0e}")

figure, panels = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for axes, title, matrix in zip(panels, ("Observed", "Completed"), (observed, completed), strict=True):
    axes.imshow(matrix)
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("completion.png")
