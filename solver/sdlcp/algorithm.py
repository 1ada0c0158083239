"""The infeasible predictor-corrector method for a monotone SDLCP.

C.-K. Sim, on the superlinear convergence of an infeasible predictor-corrector method for the semidefinite linear
complementarity problem, Algorithm 4.1. It is Ji, Potra and Sheng's method with the HKM direction, and takes that
method's parameters: Sim's β₁, β₂ and α are alpha, beta and θ here.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from solver import pipeline
from solver.errors import InputError, LimitError
from solver.hooks import Hooks
from solver.memory import available_memory
from solver.methods.predictor_corrector import START_MARGIN, Parameters, note_no_solution
from solver.options import Options, format_size
from solver.path_following.course import iteration_limit
from solver.path_following.neighbourhood import correct, distance, guaranteed_step, predict, second_order_size
from solver.primal_dual.iterate import Iterate, starting_point
from solver.primal_dual.scaling import HKM
from solver.result import Result, Status
from solver.run import Candidate, Run, Stop
from solver.sdlcp.problem import Sdlcp
from solver.sdlcp.system import NO_Y, System

METHOD = "predictor-corrector"


def solve_complementarity(problem: Sdlcp, options: Options, hooks: Hooks, started: float) -> Result:
    """The result's objective is X•Y, its `S` is Y, and its `y` is empty unless it holds a ray."""
    parameters = _parameters(problem, options)
    if hooks.on_problem:
        hooks.on_problem(problem.summary(), problem.bytes_needed)
    system = System(problem)
    run, ending = Run(system.shape, options, hooks, started), Status.STALLED
    run.method = METHOD
    try:
        with np.errstate(all="ignore"):
            _iterate(system, run, parameters)
    except Stop as stop:
        ending = stop.status
    except LinAlgError as error:
        run.note(f"{METHOD} stalled: {error}")
    return replace(pipeline.result_of(run, ending), problem=problem.summary())


def _iterate(system: System, run: Run, parameters: Parameters) -> None:
    (alpha, beta), rho = parameters.widths, parameters.rho
    least_step = 1 / (system.space.degree * (1 + 29 / math.sqrt(beta - alpha)))  # Theorem 4.2 (iiib)
    X_size, Y_size = (rho or START_MARGIN * size for size in system.starting_sizes())
    point, tau = starting_point(system.data, (X_size, Y_size)), X_size * Y_size
    if state := run.resumed_state():
        point, tau = Iterate(system.data, state["X"], NO_Y, state["S"]), float(state["tau"])
    if _solved(system, run, point):
        return
    for _ in run.steps(iteration_limit(system.data)):
        r = system.residual(point)  # (a1)
        predictor = system.direction(point, 0.0, r)  # (a3)
        delta = second_order_size(point, predictor, tau)  # (27)
        guaranteed = guaranteed_step(delta, beta - alpha)  # (26)
        point, theta = predict(point, predictor, tau, beta, guaranteed, parameters.step)  # (25)
        tau *= 1 - theta
        predicted = distance(point, tau)
        if not _solved(system, run, point):
            run.poll()
            point = correct(point, system.direction(point, tau, 0 * r))  # (a4)
        _report(system, run, point, theta, tau=tau, delta=delta, predicted_distance=predicted)
        if _solved(system, run, point):  # (a2)
            return
        if guaranteed < least_step and system.judge(point).worst > pipeline.INACCURATE:
            if found := system.ray(point, run.tolerance):
                run.best = Candidate(found[0], run.method, run.schur, None, "y", found[1])
                return
            if rho:
                note_no_solution(run, rho)
                return


def _solved(system: System, run: Run, point: Iterate) -> bool:
    """Keeps the point if it is the best so far."""
    verdict = system.judge(point)
    if run.best is None or (run.best.verdict and verdict.worst < run.best.verdict.worst):
        run.best = Candidate(point.point(), run.method, run.schur, verdict)
    return run.solved


def _report(system: System, run: Run, point: Iterate, theta: float, tau: float, **details: float) -> None:
    verdict = system.judge(point)
    details |= {"tau": tau, "distance": distance(point, tau)}
    run.report(primal=verdict.primal, dual=0.0, primal_residual=verdict.errors[0], mu=point.mu, step=theta, **details)
    run.checkpoint(lambda: {"X": point.X, "S": point.S, "tau": tau})


def _parameters(problem: Sdlcp, options: Options) -> Parameters:
    """Refuses what cannot apply to an SDLCP."""
    if options.method not in ("auto", METHOD):
        raise InputError(f"method {options.method} does not solve an SDLCP; use {METHOD}, or leave method at auto")
    if options.schur == "matrix-free":
        raise InputError("an SDLCP has no matrix-free mode; leave schur at auto")
    if options.method == "auto" and options.set.keys() - {"scatter"}:
        raise InputError(f"to set parameters for an SDLCP, name the method {METHOD}")
    parameters = options.parameters(Parameters)
    if parameters.sigma != HKM:
        raise InputError("an SDLCP is solved with the direction hkm only")
    memory = options.memory_limit or available_memory()
    if problem.bytes_needed > memory:
        needed = format_size(problem.bytes_needed)
        raise LimitError(f"the SDLCP needs about {needed}, and the memory limit is {format_size(memory)}")
    return parameters
