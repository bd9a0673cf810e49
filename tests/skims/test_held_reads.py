"""A skim's reads stay on the workers of a Dask cluster, and the map is the local one."""

import os
import pickle
import signal
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastmap
from fastmap import site_reads
from fastmap.formats import skims
from fastmap.held import Held, fetched
from fastmap.runtime import Runtime
from fastmap.site_reads import HeldReads, SiteReads
from skims.made_skims import Skim, build, dense, same_pools


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 2**32 - 1), st.lists(st.integers(0, 29), min_size=1), st.sets(st.integers(1, 29))
)
def test_any_sites_are_gathered_from_any_parts(seed, sites, cuts):
    counts = np.random.default_rng(seed).poisson(0.3, (30, 4, 2)).astype(np.uint8)
    site, sample = np.nonzero(counts.any(axis=2))
    first, bounds = site.searchsorted(np.arange(31)), [0, *sorted(cuts), 30]
    whole = SiteReads(
        n_samples=4, first=first, sample=sample.astype(np.uint16), counts=counts[site, sample]
    )
    parts = tuple(whole.take(slice(*span)) for span in pairwise(bounds))
    reads = HeldReads(samples=tuple("abcd"), first=first, bounds=np.array(bounds), parts=parts)
    some = reads.only(np.unique(sites), Runtime(1))
    steps = reads.at(np.array(sites)), some.at(np.unique(sites, return_inverse=True)[1])
    for found in fetched(steps, Runtime(1)):
        assert np.array_equal(dense(found), counts[sites])
    assert np.array_equal(np.diff(some.first), counts[np.unique(sites)].any(axis=2).sum(axis=1))


@pytest.fixture(scope="module")
def cluster():
    with pytest.importorskip("distributed").LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


@contextmanager
def connected(cluster):
    from distributed import Client

    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        yield client


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Two batches of samples on a draft, with some sites misplaced or without a position."""
    monkeypatch.setattr(site_reads, "CALLS_AT_ONCE", 50_000)
    skim = Skim(tmp_path, population="f2", depth=0.6, contig_cm=8)
    for first, second in zip(skim.rows[7:3000:100], skim.rows[3007::100], strict=True):
        first[:2], second[:2] = second[:2], first[:2]
    for row in skim.rows[11::500]:
        row[:2] = "0", "0"
    columns = range(9, 40), [9, 10, *range(40, len(skim.names))]
    return [skim.write(tmp_path / f"{k}.vcf", skim.rows, own) for k, own in enumerate(columns)]


def same_reads(first, second):
    first, second = (SiteReads.joined(*own.pooled.reads.parts) for own in (first, second))
    return np.array_equal(dense(first), dense(second))


def test_no_reads_come_back_until_they_are_saved(cluster, files, tmp_path, monkeypatch):
    local = build(files, crossovers=True, impute=True)
    local.save(tmp_path / "here")
    assert local.summary["skim"]["moved_sites"] > 20
    arrived = []

    def arrive(reads, state):
        arrived.append(len(state["sample"]))
        vars(reads).update(state)

    with connected(cluster) as client:
        monkeypatch.setattr(SiteReads, "__setstate__", arrive, raising=False)
        alive = list(client.run(os.getpid).values())

        def kill(stage, done, total):
            if stage == "order" and len(alive) > 1:
                os.kill(alive.pop(), signal.SIGKILL)

        options = {"executor": client.get_executor(), "progress": kill}
        remote = build(files, crossovers=True, impute=True, **options)
        reads = remote.genotypes.pooled.reads
        assert len(alive) == 1 and not arrived
        assert len(reads.parts) > 2 and all(isinstance(part, Held) for part in reads.parts)
        remote.save(tmp_path / "there")
        assert arrived == np.diff(reads.first[reads.bounds]).tolist()
        edited = fastmap.edit(remote, drop_samples=[local.genotypes.individuals[0]], threads=1)
    for table in (tmp_path / "here").glob("*.csv"):
        assert table.read_bytes() == (tmp_path / "there" / table.name).read_bytes(), table.name
    stored = fastmap.load(tmp_path / "there")
    assert same_reads(stored.genotypes, local.genotypes)
    expected = fastmap.edit(stored, drop_samples=[local.genotypes.individuals[0]], threads=1)
    np.testing.assert_equal(edited.sites.markers, expected.sites.markers)


def test_after_the_cluster_has_closed_the_files_are_read_again(cluster, files):
    names = [line.split("\t")[2] for line in files[0].read_text().splitlines()[-900::3]]
    options = {"exclude_markers": names, "threads": 1}
    with connected(cluster) as client:
        first, second = (
            fastmap.read(files, executor=client.get_executor(), **options) for _ in "12"
        )
    local = fastmap.read(files, **options)
    assert same_pools(local, first) and same_reads(local, pickle.loads(pickle.dumps(first)))
    files[0].write_text("\n".join([*files[0].read_text().splitlines()[:-1], ""]))
    with pytest.raises(fastmap.InputError, match="changed after the cluster read it"):
        pickle.dumps(second)


def test_a_workers_fault_in_a_file_is_told_as_here(cluster, files):
    files[1].write_text(files[1].read_text()[:-1] + "\t0/0\n")
    with pytest.raises(fastmap.InputError) as here:
        fastmap.read(files)
    with connected(cluster) as client, pytest.raises(fastmap.InputError) as there:
        fastmap.read(files, executor=client.get_executor())
    assert str(here.value) == str(there.value)


def test_files_that_the_workers_do_not_see_are_read_here(cluster, files, monkeypatch):
    monkeypatch.setattr(skims, "_all_exist", lambda paths: False)
    with connected(cluster) as client:
        found = fastmap.read(files, executor=client.get_executor())
    assert same_reads(found, fastmap.read(files))
    assert any("do not see the input" in note for note in found.notes)
