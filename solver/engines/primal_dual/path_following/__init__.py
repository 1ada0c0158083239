"""What the papers' primal-dual methods share beyond `solver.primal_dual`.

neighbourhood   N(γ, τ) about the infeasible central path, and the steps that stay in it
loop          the run around a method's loop: its start, reports, checkpoints and ending
reduction       Park's constraint-reduced direction and ExploratoryConstruction
embedding       the self-dual embedding, which gives Cho's method a feasible and centred start
kernels         Cho's kernel functions
"""
