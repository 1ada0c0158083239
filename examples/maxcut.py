"""A cut of a random geometric graph, with a proved bound on the best one. Draws maxcut.png."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection

import sdpmesh

# Points in the unit square are joined where they are close.
points = np.random.default_rng(0).random((150, 2))
distances = np.linalg.norm(points[:, None] - points, axis=2)
weights = 1.0 * ((distances > 0) & (distances < 0.13))

# The relaxation's value bounds every cut, and the answer is a cut that was rounded from its X.
result = sdpmesh.solve(sdpmesh.maxcut(weights))
cut, side = result.answer["cut_value"], result.answer["side"]
print(f"{result.status}: a cut of {cut:.0f} edges, and none has more than {result.objective:.1f}")

edges = np.argwhere(np.triu(weights))
crosses = side[edges[:, 0]] != side[edges[:, 1]]
figure, axes = plt.subplots(figsize=(6, 6))
axes.add_collection(LineCollection(points[edges], colors=np.where(crosses, "black", "lightgrey"), linewidths=0.8))
axes.scatter(*points.T, c=side, cmap="coolwarm", zorder=2)
axes.set(title="The black edges are cut", xticks=[], yticks=[])
figure.savefig("maxcut.png")
