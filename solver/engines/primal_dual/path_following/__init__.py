"""What the papers' primal-dual methods share beyond the Newton systems of `kkt`.

neighbourhood   N(γ, τ) about the infeasible central path, and the steps that stay in it
iteration_loop  what surrounds a method's loop: its start, reports, checkpoints and termination
reduction       Park's constraint-reduced direction
construction    the choice of the blocks that it keeps
embedding       the self-dual embedding, which gives Cho's method a feasible and centred start
kernels         Cho's kernel functions
"""
