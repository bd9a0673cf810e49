"""All work on groups can go to an executor, with only their own data, and gives the same map."""

import pickle
from concurrent.futures import BrokenExecutor, Executor, Future

import numpy as np
import pytest

import fastmap
from fastmap.fit import dispatch
from fastmap.fit.sweeps import Sweeper


class Elsewhere(Executor):
    """Runs each task from its pickle, and notes how many loci it was sent."""

    def __init__(self):
        self.loci, self.busy = [], False

    def submit(self, function, *arguments):
        function, arguments = pickle.loads(pickle.dumps((function, arguments)))
        self.loci.append(len(pickle.loads(arguments[1])[1].source.calls))
        future, self.busy = Future(), True
        future.set_result(function(*arguments))
        self.busy = False
        return future


def a_cross(**settings):
    usual = {"individuals": 90, "markers": 200, "chromosomes": 4, "error_rate": 0.02, "seed": 3}
    return fastmap.simulate(**usual | settings)


@pytest.mark.parametrize(
    ("settings", "given"),
    [
        ({"population": "ril"}, None),
        ({"population": "dh", "markers": 12_000}, None),
        ({"population": "f2", "gap_cm": 35, "two_locus_markers": 0.04}, None),
        ({"alleles": 4}, None),
        ({"ploidy": 4, "depth": 30, "error_rate": 0}, None),
        ({"population": "f2", "depth": 8, "error_rate": 0, "unrelated": 9}, "order"),
        ({"families": 3, "mating": "half_sibs", "sex_system": "XY"}, None),
        ({"population": "f2"}, "reference"),
    ],
)
def test_the_map_is_the_local_one_and_no_sweep_stays_behind(settings, given, monkeypatch):
    cross = a_cross(**settings)
    truth = {name: values.copy() for name, values in cross.truth.items()}
    if given == "reference":
        truth["position"][:10] = truth["position"][10:20]  # some strays
    options = {"impute": True, "crossovers": True} | ({given: truth} if given else {})
    local = fastmap.build_map(cross.genotypes, **options)

    workers, sweep, where = Elsewhere(), Sweeper.sweep, set()
    monkeypatch.setattr(
        Sweeper, "sweep", lambda *own, **named: where.add(workers.busy) or sweep(*own, **named)
    )
    remote = fastmap.build_map(cross.genotypes, executor=workers, **options)
    for name in ("markers", "phase", "groups", "individuals", "imputed", "crossovers"):
        np.testing.assert_equal(getattr(remote, name), getattr(local, name))
    assert where == {True}
    variables = len(cross.genotypes.markers) * settings.get("alleles", 1)
    assert max(workers.loci) < 0.6 * variables


def test_a_worker_of_another_version_is_refused():
    with pytest.raises(fastmap.SettingsError, match=r"a worker has fastmap .*, not 0\.1"):
        dispatch._run("0.1", b"")


def test_lost_workers_are_one_clear_error():
    class Broken(Executor):
        def submit(self, *_):
            raise BrokenExecutor("a process ended")

    with pytest.raises(fastmap.FastmapError, match=r"before the map was done; a process ended"):
        fastmap.build_map(a_cross().genotypes, executor=Broken())
