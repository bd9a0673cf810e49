"""The network's kernels beside their peers, on one thread each and at equal accuracy.

Run `pytest benchmarks/test_kernels.py`. Ratios are of CPU time, and leave out compilation and the
start of R. A comparison is skipped where its peer is not installed. The peers need minutes at
2,000 markers; `-k "not 2000"` leaves those cases out.
"""

import contextlib
import functools
import io
import os
import shutil
import subprocess
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from sklearn.covariance import graphical_lasso

from fastmap.network.arrays import precision_path
from fastmap.network.clime import ClimeSolver
from fastmap.network.correlation import skeptic
from fastmap.network.glasso import Glasso
from fastmap.network.latent import UNBOUNDED, conditionals, cut_points, in_batches
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.simulation import simulate
from fastmap_kernels.latent import gibbs_sweeps
from network import reference

pytestmark = pytest.mark.benchmark(timer=time.process_time)

PENALTIES = np.geomspace(0.7, 0.35, 6).tolist()


@pytest.fixture(autouse=True)
def _one_thread():
    with single_threaded_blas:
        yield


@pytest.fixture
def race(benchmark, capsys):
    """Times our side, prints it beside the peer's, and holds it to the required ratio."""

    def run(ours, peer, peer_seconds, *, required, accuracy):
        benchmark.pedantic(ours, rounds=3, warmup_rounds=1)
        seconds = benchmark.stats["median"]
        ratio = peer_seconds / seconds
        benchmark.extra_info.update(peer=peer, peer_seconds=peer_seconds, ratio=ratio)
        with capsys.disabled():
            times = f"{peer_seconds:.2f} s against {seconds:.3f} s"
            print(f"\n{peer}: {times}, {ratio:.0f}x (needs {required}x); {accuracy}")
        assert ratio >= required

    return run


@functools.cache
def tetraploid(markers, chromosomes=12, **options):
    return simulate(ploidy=4, markers=markers, chromosomes=chromosomes, **options).genotypes


def correlation(dosages):
    return skeptic(dosages).astype(np.float64)


def timed(function):
    start = time.process_time()
    result = function()
    return result, time.process_time() - start


def run_r(package, script, *arguments):
    """The CPU seconds that the script reports."""
    probe = ["Rscript", "-e", f"loadNamespace('{package}')"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip(f"needs R with {package}")
    command = ["Rscript", Path(__file__).with_name("kernel_peers") / script, *map(str, arguments)]
    serial = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.check_output(command, env=serial))


def worst_residual(covariance, precisions, *, penalised_diagonal=False):
    identity = np.eye(len(covariance)) * penalised_diagonal
    return max(
        reference.glasso_residual(covariance + penalty * identity, (each + each.T) / 2, penalty)
        for penalty, each in zip(PENALTIES, precisions, strict=True)
    )


def glasso_as_accurate_as(covariance, residual):
    """Our path at a tolerance that makes it at least as accurate, and its residual."""
    for tolerance in residual / 2, residual / 20, residual / 200:
        path = functools.partial(
            precision_path, covariance, PENALTIES, tolerance=tolerance, threads=1
        )
        ours = worst_residual(covariance, (fit.precision.toarray() for fit in path()))
        if ours <= residual:
            return path, ours
    pytest.fail(f"no tolerance reaches a KKT residual of {residual:.1e}")


@pytest.mark.parametrize("package", ["glasso", "huge"])
@pytest.mark.parametrize("markers", [1000, 2000])
def test_glasso_beside_r(race, tmp_path, markers, package):
    covariance = correlation(tetraploid(markers).dosages)
    covariance.tofile(tmp_path / "covariance")
    seconds = run_r(package, "glasso.R", package, tmp_path, markers, *PENALTIES)
    theirs = np.fromfile(tmp_path / "precisions").reshape(-1, markers, markers)
    # huge always penalises the diagonal, so it is judged on that problem.
    residual = worst_residual(covariance, theirs, penalised_diagonal=package == "huge")
    path, ours = glasso_as_accurate_as(covariance, min(residual, 1e-3))
    accuracy = f"KKT residual {residual:.1e} against {ours:.1e}"
    race(path, f"R {package}, {markers} markers", seconds, required=10, accuracy=accuracy)


@pytest.mark.parametrize("markers", [1000, 2000])
def test_glasso_beside_scikit_learn(race, markers):
    """Its whole path takes minutes, so a part of it stands as a lower bound."""
    covariance = correlation(tetraploid(markers).dosages)
    with warnings.catch_warnings(action="ignore"):
        _, seconds = timed(lambda: graphical_lasso(covariance, PENALTIES[0], max_iter=1))
    path, ours = glasso_as_accurate_as(covariance, 1e-4)
    peer = f"scikit-learn, {markers} markers, one sweep of the first penalty only"
    race(path, peer, seconds, required=10, accuracy=f"our whole path to {ours:.1e}")


def test_gibbs_beside_tmvtnorm(race, tmp_path):
    """One individual's chain for the peer, and 16 chains with as many draws in all for us."""
    markers, sweeps, burn_in = 1000, 8000, 50
    dosages = tetraploid(markers).dosages
    (fit,) = precision_path(correlation(dosages), [0.35])
    bounds = np.array([cuts[:, 0] for cuts in cut_points(dosages)], np.float64)
    fit.precision.toarray().tofile(tmp_path / "precision")
    infinite = np.copysign(np.inf, bounds)
    np.where(np.abs(bounds) == UNBOUNDED, infinite, bounds).tofile(tmp_path / "bounds")
    seconds = run_r("tmvtnorm", "tmvtnorm.R", tmp_path, markers, sweeps)
    theirs = np.fromfile(tmp_path / "draws").reshape(markers, sweeps)[:, burn_in:]

    model = conditionals(fit.precision)
    lower, upper = (in_batches(np.tile(bound[:, None], 16), 0)[0] for bound in bounds)
    latent, rng = np.zeros_like(lower), np.random.default_rng(0)
    states = np.empty((sweeps // 16, *latent.shape), np.float32)

    def sample():
        for state in states:
            gibbs_sweeps(*model, lower, upper, latent, rng.random((1, *latent.shape), np.float32))
            state[:] = latent

    sample()
    ours = states[burn_in:].astype(np.float64)
    means = np.abs(ours.mean(axis=(0, 2)) - theirs.mean(axis=1)) / theirs.std(axis=1)
    spreads = np.abs(ours.std(axis=(0, 2)) / theirs.std(axis=1) - 1)
    assert max(means.max(), spreads.max()) < 0.1  # about six Monte Carlo errors
    accuracy = f"means within {means.max():.3f} sd, spreads within {spreads.max():.1%}"
    race(sample, f"R tmvtnorm, {markers * sweeps:,} draws", seconds, required=10, accuracy=accuracy)


def test_clime_beside_highs(race):
    markers, penalty = 200, 0.2
    dosages = tetraploid(markers, chromosomes=2).dosages
    identity = np.eye(markers)
    covariance = correlation(dosages) + np.sqrt(np.log(markers) / dosages.shape[1]) * identity
    norms, seconds = timed(
        lambda: [reference.clime_norm(covariance, column, penalty) for column in range(markers)]
    )
    clime = ClimeSolver(tolerance=1e-6, ridge=0, runtime=Runtime(1))
    rows = clime.columns(covariance, [penalty])[0][0].toarray()
    excess = np.abs(rows @ covariance - identity).max() - penalty
    gap = np.abs(np.abs(rows).sum(axis=1) / norms - 1).max()
    assert excess < 1e-8
    assert gap < 1e-5
    accuracy = f"objectives within {gap:.1e}, constraints within {excess:.1e}"
    ours = functools.partial(clime.path, covariance, [penalty])
    race(ours, f"HiGHS, {markers} markers", seconds, required=20, accuracy=accuracy)


@pytest.mark.parametrize("chromosomes", [1, 5])
def test_fused_beside_gglasso(race, chromosomes):
    admm = pytest.importorskip("gglasso.solver.admm_solver").ADMM_MGL
    loci, sets, penalty, fusion = 250, 3, 0.3, 0.05
    alleles = tetraploid(loci, chromosomes, alleles=4).alleles
    first_rows = np.unique(alleles.marker, return_index=True)[1]
    covariances = np.array([correlation(alleles.dosages[first_rows + k]) for k in range(sets)])
    start = np.array([np.eye(len(first_rows))] * sets)

    def peer(**options):
        with contextlib.redirect_stdout(io.StringIO()):
            return admm(covariances, penalty, fusion, "FGL", start, **options)[0]["Theta"]

    def ours(tolerance):
        glasso = Glasso(
            tolerance=tolerance, max_iterations=200, runtime=Runtime(1), fusion=fusion / penalty
        )
        (fits,) = glasso.fused_path(covariances, [penalty])
        return np.array([fit.precision.toarray() for fit in fits])

    def judge(precisions):
        problem = (covariances, precisions, penalty, fusion)
        return reference.fused_objective(*problem), reference.fused_residual(*problem, tie=1e-4)

    peer(max_iter=1)  # it compiles on first use
    theirs, seconds = timed(lambda: peer(tol=1e-7, rtol=1e-5))
    objective, residual = judge(theirs)
    tolerance = min(residual / 10, 1e-4)
    our_objective, our_residual = judge(ours(tolerance))
    assert our_residual <= residual
    assert our_objective == pytest.approx(objective, rel=1e-5)
    accuracy = (
        f"objective {objective:.5f} against {our_objective:.5f}, "
        f"KKT residual {residual:.1e} against {our_residual:.1e}"
    )
    label = f"GGLasso, {sets} x {len(first_rows)} loci on {chromosomes} chromosomes"
    race(functools.partial(ours, tolerance), label, seconds, required=5, accuracy=accuracy)
