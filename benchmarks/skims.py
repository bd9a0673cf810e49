"""A skim of RILs in ten bgzipped files: time and memory beside bcftools, and its crossovers.

    python -m benchmarks.skims FOLDER [SITES ...]

Each size is mapped on this machine's threads, and then on a Dask cluster of local processes.
It needs `bgzip`, `bcftools` and Dask. Files that are already in FOLDER are used again.
"""

from __future__ import annotations

import filecmp
import gzip
import os
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster

import fastmap

CHROMOSOMES, LINES, DEPTH, LENGTH_CM, SITE_BP, READ_ERROR = 10, 200, 0.1, 100, 100, 0.005
PARENT_READS, WORKERS = 9, 2
FOUND_WITHIN_CM, MOST_ORACLE_SITES = 1.0, 100_000


def write_chromosome(folder: Path, number: int, sites: int) -> None:
    """With the true crossovers, as the site before each and its line."""
    cross = fastmap.simulate(
        population="ril",
        individuals=LINES,
        markers=sites,
        chromosomes=1,
        length_cm=LENGTH_CM,
        seed=number,
    )
    true = cross.genotypes.dosages[np.argsort(cross.truth["position"], kind="stable")]
    np.save(folder / f"chr{number}.npy", np.nonzero(true[1:] != true[:-1]))
    calls = [["./.", "1/1"], ["0/0", "0/1"]]
    cells = np.array(
        [f"\t{calls[a > 0][b > 0]}:{a},{b}" for a in range(10) for b in range(10)], "S"
    )
    names = "\t".join(["P1", "P2", *map(str, range(LINES))])
    header = (
        f"##fileformat=VCFv4.2\n##contig=<ID=chr{number}>\n"
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'
        '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads">\n'
        f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{names}\n"
    )
    rng = np.random.default_rng(number)
    with (
        (folder / f"chr{number}.vcf.gz").open("wb") as file,
        subprocess.Popen(["bgzip"], stdin=subprocess.PIPE, stdout=file) as packer,
    ):
        assert packer.stdin is not None
        packer.stdin.write(header.encode())
        for start in range(0, sites, 10_000):
            dosages = np.pad(true[start : start + 10_000], ((0, 0), (2, 0)))
            dosages[:, 1] = 2
            dosages = np.where(rng.random((len(dosages), 1)) < 0.5, dosages, 2 - dosages)
            reads = rng.poisson(DEPTH, dosages.shape).clip(max=9)
            reads[:, :2] = PARENT_READS
            read = np.nonzero(reads)
            alt = rng.binomial(reads[read], READ_ERROR + (0.5 - READ_ERROR) * dosages[read])
            reads[read] = 10 * (reads[read] - alt) + alt
            packer.stdin.writelines(
                b"chr%d\t%d\t.\tA\tC\t.\t.\t.\tGT:AD%s\n" % (number, at * SITE_BP, row.tobytes())
                for at, row in enumerate(cells[reads], start + 1)
            )


def timed(*command: object, output: Path = Path(os.devnull)) -> np.ndarray:
    """Seconds, CPU seconds and peak GB. A child's peak counts its parent's, so that is new."""
    with ProcessPoolExecutor(1, get_context("spawn")) as parent:
        return parent.submit(_timed, command, output).result()


def _timed(command: tuple[object, ...], output: Path) -> np.ndarray:
    start = time.perf_counter()
    with output.open("wb") as file:
        process = subprocess.Popen(list(map(str, command)), stdout=file)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    seconds = time.perf_counter() - start
    return np.array([seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9])


def crossover_figures(folder: Path, sites: int) -> tuple[float, float]:
    """The shares of true crossovers that are found, and of intervals that hold one."""
    table = fastmap.load(folder / "map").crossovers
    assert table is not None
    found, covering, slack = [], [], FOUND_WITHIN_CM * sites / LENGTH_CM
    for number in range(1, CHROMOSOMES + 1):
        site, line = np.load(folder / f"chr{number}.npy")
        rows = table["left_chromosome"] == f"chr{number}"
        low, high = np.sort([table["left_bp"][rows], table["right_bp"][rows]], 0) // SITE_BP - 1
        same = line[:, None] == table["individual"][rows].astype(int)
        beyond = np.maximum(low - site[:, None], site[:, None] + 1 - high)
        found.append((same & (beyond <= slack)).any(axis=1))
        covering.append((same & (beyond <= 0)).any(axis=0))
    return np.concatenate(found).mean(), np.concatenate(covering).mean()


def oracle_share(folder: Path, sites: int) -> float:
    """Found by an exact two-state HMM that knows the phases, the error and the rate of crossovers.

    It calls a crossover wherever the likelier founder changes, and is credited if the true one
    lies between the nearest sites at which it is 99.9% sure, give or take the same slack.
    """
    found, slack = [], FOUND_WITHIN_CM * sites / LENGTH_CM
    for number in range(1, CHROMOSOMES + 1):
        site, line = np.load(folder / f"chr{number}.npy")
        with gzip.open(folder / f"chr{number}.vcf.gz", "rb") as file:
            rows = [row.partition(b"GT:AD")[2][:-1] for row in file if not row.startswith(b"#")]
        cells = np.frombuffer(b"".join(rows), np.int8).reshape(sites, LINES + 2, -1)
        excess = (cells[..., -1] - cells[..., -3]).astype(float)
        odds = excess[:, 2:] * np.sign(excess[:, :1]) * np.log(1 / READ_ERROR - 1)
        swap, passed = len(site) / LINES / sites, np.zeros((2, sites, LINES))
        for side, step in zip(passed, (1, -1), strict=True):
            for at in range(sites)[::step][1:]:
                ratio = np.exp(side[at - step] + odds[at - step])
                side[at] = np.log((ratio * (1 - swap) + swap) / (ratio * swap + 1 - swap))
        odds += passed.sum(axis=0)
        for at, own in zip(site, odds.T[line], strict=True):
            sure = np.flatnonzero(abs(own) > np.log(999))
            start = sure[sure <= at - slack].max(initial=0)
            stop = sure[sure > at + slack].min(initial=sites)
            found.append(np.ptp(np.sign(own[start : stop + 1])) == 2)
    return float(np.mean(found))


def on_cluster(*command: object) -> tuple[np.ndarray, float]:
    """As `timed`, with the peak GB of the largest worker."""
    with (
        LocalCluster(n_workers=WORKERS, threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        own = timed(*command, "--scheduler", cluster.scheduler_address)
        usages = client.run(resource.getrusage, resource.RUSAGE_SELF).values()
    return own, max(usage.ru_maxrss for usage in usages) * 1024 / 1e9


def main(place: str, *sizes: str) -> None:
    for sites in map(int, sizes or ["100000", "1000000", "5000000"]):
        folder = Path(place, str(sites))
        if not folder.exists():
            folder.mkdir(parents=True)
            for number in range(1, CHROMOSOMES + 1):
                write_chromosome(folder, number, sites // CHROMOSOMES)
        peer = sum(timed("bcftools", "view", "-Ou", file) for file in folder.glob("*.vcf.gz"))
        options = "--reference", "input", "--crossovers", "--out"
        command = sys.executable, "-m", "fastmap", "build", folder, *options
        own = timed(*command, folder / "map")
        client, worker = on_cluster(*command, folder / "cluster")
        same = filecmp.cmp(folder / "map/map.csv", folder / "cluster/map.csv", shallow=False)
        found, covering = crossover_figures(folder, sites // CHROMOSOMES)
        print(
            f"{sites:,} sites: {own[0]:.1f} s ({own[1]:.1f} s of CPU), {own[2]:.2f} GB; bcftools "
            f"{peer[0]:.1f} s ({peer[1]:.1f} s of CPU); {found:.1%} of the crossovers found, "
            f"{covering:.1%} of the intervals cover"
        )
        print(
            f"On {WORKERS} workers: {client[0]:.1f} s, with {client[2]:.2f} GB in the client and "
            f"{worker:.2f} GB in a worker; the map is {'the same' if same else 'another'}"
        )
        if sites <= MOST_ORACLE_SITES:
            print(f"An oracle finds {oracle_share(folder, sites // CHROMOSOMES):.1%}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
