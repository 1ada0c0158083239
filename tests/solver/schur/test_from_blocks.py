import pickle
from itertools import pairwise

import numpy as np
import pytest

from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.engines.primal_dual.kkt.scaling import Hkm
from sdpmesh.solver.schur.from_blocks import block_sums
from sdpmesh.solver.schur.from_blocks.block_columns import BlockSource, UnitSum
from sdpmesh.solver.schur.from_blocks.matrix import SchurMatrix
from sdpmesh.solver.schur.from_blocks.storage import SparseAccumulator
from sdpmesh.solver.schur.from_blocks.terms import Terms
from tests.mixed_cones import (
    CONIC,
    EVERYTHING,
    FREE,
    LINEAR,
    PSD,
    chain_problem,
    random_block,
    random_iterate,
    random_problem,
    run_of,
    with_interior,
)


def every_formula():
    rng, n = np.random.default_rng(0), 40
    blocks = [np.eye(n), np.ones((n, n)), random_block(rng, PSD, n)]
    for k in range(n - 3):
        v, e = rng.normal(size=n), np.eye(n)
        few = v * (rng.random(n) < 0.1) + e[k]
        arrow = np.outer(e[k], v) + np.outer(e[k + 2], few)
        blocks += [-np.outer(few, few), arrow + arrow.T, random_block(rng, PSD, n, 0.005) + np.diag(e[k])]
    blocks.append(np.ones((n, n)) + 1e-6 * np.eye(n))  # not quite of rank one
    return with_interior(rng, [(PSD, n)], [{0: blocks[k]} for k in rng.permutation(len(blocks))])


def dense_rows():
    """A chain of scalars and cones under eight constraints that touch nearly all of them, and one long column."""
    rng, n = np.random.default_rng(0), 320
    shapes = [(LINEAR, n + 1), (LINEAR, 1), (PSD, 2), (CONIC, 3)]
    rows = [{0: np.eye(1, n + 1, k)[0] - rng.random() * np.eye(1, n + 1, k + 1)[0], 1: rng.random(1)} for k in range(n)]
    for k in range(8):
        small = {block: random_block(rng, *shapes[block]) for block in (1, 2, 3)}
        rows.insert(40 * k, {0: rng.normal(size=n + 1) * (rng.random(n + 1) < 0.8)} | small)
    rows[5][3] = rng.normal(size=3)
    return with_interior(rng, shapes, rows)


PROBLEMS = {
    "every formula": every_formula,
    "dense tables": lambda: random_problem([(PSD, 7)] * 9, 45),
    "all cones": lambda: random_problem(EVERYTHING, 12, density=0.5),
    "long columns": lambda: random_problem([(LINEAR, 600), (CONIC, 9), (PSD, 2)], 40, density=0.5),
    "sparse": lambda: chain_problem(110),
    "sparse with long columns": lambda: chain_problem(110, [(LINEAR, 2), (CONIC, 3), (FREE, 1)]),
    "sparse with dense rows": dense_rows,
}


class Setup:
    def __init__(self, problem, scatter=None):
        point = random_iterate(problem)
        self.data, self.scaling, self.run = point.data, Hkm(point), run_of(problem, Hooks(scatter=scatter))
        self.schur = SchurMatrix(point.data, self.run)

    def assemble(self, *arguments):
        return self.schur.assemble(*self.scaling.factors, *arguments)


class LocalScatter:
    """Passes everything through pickle, as a cluster does."""

    workers = 3

    def __init__(self, worthwhile=True):
        self.worthwhile, self.pieces, self.returned = worthwhile, [], 0

    def pays(self, seconds, bytes_moved):
        return self.worthwhile

    def map(self, work, state, pieces, poll):
        work, state, pieces = pickle.loads(pickle.dumps((work, state, pieces)))
        results = [work.compute(work.prepare(state), piece) for piece in pieces]
        self.pieces += pieces
        self.returned += sum(map(len, results))
        return results

    def total(self, work, state, pieces, poll):
        return sum(self.map(work, state, pieces, poll))


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_factor_inverts_the_operator(name):
    setup = Setup(PROBLEMS[name]())
    assert isinstance(setup.schur.storage, SparseAccumulator) == name.startswith("sparse")
    assert setup.schur.structure.dense_rows.sum() == (8 if name.endswith("dense rows") else 0)
    M = np.array([setup.scaling.schur_product(unit) for unit in np.eye(setup.data.m)])
    if not name.startswith("sparse"):
        assert np.allclose(setup.assemble().reshape(M.shape), np.triu(M), rtol=1e-11, atol=1e-11)
    factor = setup.scaling.factorise(setup.schur)
    assert np.allclose(M @ factor.solve(M), M, atol=1e-7)
    assert np.allclose(M @ factor.solve(M[3]), M[3], atol=1e-7)


def test_each_formula_is_picked_where_it_fits():
    setup = Setup(every_formula())
    terms = Terms(setup.data.problem, setup.schur.structure.listing)
    assert set(terms.formula) == {0, 1, 2, 3} and set(terms.whole) == {0, 1}
    assert sorted(terms.rank[np.diff(terms.first_entry) == 820]) == [1, 40, 40]


@pytest.mark.parametrize("name", list(PROBLEMS)[1:])
def test_subsets_add_up_and_skip_the_other_units(name):
    setup = Setup(PROBLEMS[name]())
    space = setup.data.space
    chosen = np.arange(space.units) % 2 == 0
    left, right = (np.where(space.spread(chosen), side, np.nan) for side in setup.scaling.factors)
    values = setup.schur.assemble(left, right, np.flatnonzero(chosen))
    assert setup.run.statistics["schur_flops"] == pytest.approx(setup.schur.flops[chosen].sum())
    assert 0 < setup.run.statistics["schur_flops"] < setup.schur.flops.sum()
    assert np.allclose(setup.assemble(np.flatnonzero(~chosen), values), setup.assemble())


@pytest.mark.parametrize("name", PROBLEMS)
def test_scattered_and_interrupted_sums_equal_the_plain_one(name, monkeypatch):
    problem, scatter = PROBLEMS[name](), LocalScatter()
    plain = Setup(problem).assemble()
    assert np.allclose(Setup(problem, scatter).assemble(), plain)
    assert len(scatter.pieces) == scatter.workers
    monkeypatch.setattr(block_sums, "POLL_SECONDS", 1e-5)
    declined = LocalScatter(worthwhile=False)
    assert np.allclose(Setup(problem, declined).assemble(), plain)
    assert not declined.pieces


def test_pieces_carry_their_own_blocks_and_return_no_more_than_needed():
    scatter = LocalScatter()
    Setup(PROBLEMS["dense tables"](), scatter).assemble(np.arange(6))
    assert all(2 * 49 <= len(piece.left) <= 3 * 49 for piece in scatter.pieces)
    assert {block for piece in scatter.pieces for block in piece.spans[:, 0]} == set(range(6))
    scatter, problem = LocalScatter(), every_formula()
    Setup(problem, scatter).assemble()
    assert scatter.returned == problem.m * (problem.m + 1) // 2


@pytest.mark.parametrize("name", [name for name in PROBLEMS if not name.startswith("sparse")])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_block_columns_are_those_of_the_whole_matrix(name, dtype):
    setup = Setup(PROBLEMS[name]())
    m, active = setup.data.m, np.arange(setup.data.space.units) % 3 != 1
    upper = setup.assemble(np.flatnonzero(active)).reshape(m, m)
    source = pickle.loads(pickle.dumps(BlockSource(setup.data.problem, setup.schur.structure)))
    M = (upper + np.triu(upper, 1).T)[np.ix_(source.order, source.order)]
    columns = source.prepare(UnitSum(*setup.scaling.factors, active))
    for start, stop in pairwise([0, 1, m // 2, m]):
        columns.fill(start, out := np.full((stop - start, m - start), np.nan, dtype))
        assert np.abs(np.triu(out - M[start:stop, start:])).max() <= 100 * np.finfo(dtype).eps * np.abs(M).max()


def test_a_singular_matrix_is_shifted_or_refused():
    setup = Setup(random_problem([(PSD, 3)], 12))
    values = setup.assemble()
    assert setup.schur.try_factorise(values, -1e-12) is None
    factor, right = setup.schur.factorise(values), setup.scaling.schur_product(np.ones(12))
    assert 0 < factor.shift < 1e-11
    assert np.allclose(setup.scaling.schur_product(factor.solve(right)), right)
