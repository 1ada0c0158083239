"""What the primal-dual methods share. A block matrix is one flat array, so X•S is `X @ S`.

    data = Data(problem)                       A, Aᵀ, b, C, and the block algebra as `data.space`
    schur = SchurMatrix(data, run)             from schur.from_blocks.matrix
    point = starting_point(data)               an Iterate; `point.moved(direction, α, α)` gives the next
    scaling = Hkm(point)                       or Spectral(point, exponent)
    newton = Newton(point, scaling, scaling.factorise(schur))
    direction = newton.towards(σ * point.mu)

A method ends where `Monitor.finished(point)` says so. Failed arithmetic raises `numpy.linalg.LinAlgError`.
"""
