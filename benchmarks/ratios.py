"""Speed as ratios of runs that take turns, so that a machine's changing pace cancels.

Run `python -m benchmarks.ratios RELEASE [ROW | FOLDER | threads=FOLDER | PEER=FOLDER]...`. RELEASE
is a checkout of the version to compare with. The cross in a FOLDER is timed warm, beside that
version or on two threads, or as a whole run beside a PEER.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from benchmarks.crosses import SIMULATED, Cross
from benchmarks.mappers import MAPPERS
from benchmarks.runs import OK
from benchmarks.runs import run as run_mapper
from benchmarks.scaling import TETRAPLOID
from fastmap.peers.running import METER

HERE = Path(__file__).parents[1]
Figures = dict[str, float]
Run = Callable[[], Figures]

_WARM = """
import json, sys, time, fastmap
genotypes = fastmap.read(sys.argv[1], pedigree=sys.argv[2] or None)
for line in sys.stdin:
    wall, cpu = time.perf_counter(), time.process_time()
    fastmap.build_map(genotypes, threads=int(line))
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(json.dumps({"wall_s": wall, "cpu_s": cpu}), flush=True)
"""


def _environment(checkout: Path) -> dict[str, str]:
    """With compiled bytecode, as an installed package has."""
    kept = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    return kept | {"PYTHONPATH": os.pathsep.join(map(str, [checkout, checkout / "kernels"]))}


def process(checkout: Path, *arguments: object, cold: bool = False) -> Run:
    def run() -> Figures:
        with tempfile.TemporaryDirectory(prefix="fastmap-run-") as work:
            command = [sys.executable, METER, 3600, "log", sys.executable]
            variables = _environment(checkout) | ({"NUMBA_CACHE_DIR": work} if cold else {})
            words = [str(word) for word in (*command, *arguments)]
            figures: Figures = json.loads(subprocess.check_output(words, cwd=work, env=variables))
            if figures["exit_code"] != 0:
                sys.exit(Path(work, "log").read_text())
            return figures

    return run


def build(checkout: Path, cross: Cross) -> Run:
    file = cross.file("genotypes")
    return process(checkout, "-m", "fastmap", "build", file, "--out", "map", "--no-report")


@contextmanager
def warm(checkout: Path, cross: Cross) -> Iterator[Callable[[int], Figures]]:
    """A process that has read the cross, and maps it on as many threads as it is told."""
    command = [sys.executable, "-P", "-c", _WARM, cross.file("genotypes"), cross.pedigree or ""]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=_environment(checkout)) as child:

        def run(threads: int) -> Figures:
            assert child.stdin and child.stdout
            child.stdin.write(b"%d\n" % threads)
            child.stdin.flush()
            return dict(json.loads(child.stdout.readline()))

        yield run


def in_turns(
    title: str, first: Run, second: Run, repeats: int, key: str = "wall_s", *, warm_up: bool = True
) -> None:
    """Print each one's median, and the median of the first over the second."""
    pairs = [(first(), second()) for _ in range(warm_up + repeats)][warm_up:]
    cells = []
    for runs in zip(*pairs, strict=True):
        memory = f", {max(run['peak_mb'] for run in runs):,.0f} MB" if "peak_mb" in runs[0] else ""
        cells.append(f"{median(run[key] for run in runs):.2f} s{memory}")
    ratio = median(one[key] / other[key] for one, other in pairs)
    print(f"| {title} | {' | '.join(cells)} | {ratio:.2f} |", flush=True)


def warm_rows(release: Path, cross: Cross, repeats: int) -> None:
    name = cross.folder.name
    with warm(release, cross) as old, warm(HERE, cross) as new:
        title = f"{name}, warm, CPU on one thread: the release / now"
        in_turns(title, lambda: old(1), lambda: new(1), repeats, "cpu_s")


def thread_rows(cross: Cross, repeats: int) -> None:
    """What a second thread gains, and what a second process would: it shares no lock."""
    name = cross.folder.name
    with warm(HERE, cross) as first, warm(HERE, cross) as second, ThreadPoolExecutor(2) as pool:

        def side_by_side() -> Figures:
            both = pool.map(lambda run: run(1)["wall_s"], (first, second))
            return {"wall_s": max(both) / 2}

        in_turns(f"{name}, warm: one thread / two", lambda: first(1), lambda: first(2), repeats)
        title = f"{name}, warm, a map's share: one process / two"
        in_turns(title, lambda: first(1), side_by_side, repeats)


def peer_row(name: str, cross: Cross, repeats: int) -> None:
    def runner(mapper: str) -> Run:
        def run() -> Figures:
            record = run_mapper(MAPPERS[mapper], cross, threads=2, limit_s=3600)
            if record["status"] != OK:
                sys.exit(f"{mapper}: {record['status']}")
            print(mapper, json.dumps(record), file=sys.stderr)
            return record

        return run

    title = f"{cross.folder.name}: {name} / fastmap"
    in_turns(title, runner(name), runner("fastmap"), repeats, warm_up=False)


def start_row(release: Path, folder: Path, repeats: int) -> None:
    ours = build(HERE, Cross.simulated(folder, SIMULATED["f2"]))
    in_turns("F2, 200 x 300 / `import numba`", ours, process(HERE, "-c", "import numba"), repeats)


def cold_row(release: Path, folder: Path, repeats: int) -> None:
    old, new = (process(own, "-m", "fastmap", "demo", cold=True) for own in (release, HERE))
    in_turns("`fastmap demo`, empty cache: the release / now", old, new, repeats, warm_up=False)


def vcf_row(release: Path, folder: Path, repeats: int) -> None:
    cross = Cross.simulated(folder, TETRAPLOID | {"depth": 60, "error_rate": 0})
    title = "Tetraploid VCF, 200 x 100,000: the release / now"
    in_turns(title, build(release, cross), build(HERE, cross), repeats)


def million_row(release: Path, folder: Path, repeats: int) -> None:
    runs = [
        build(HERE, Cross.simulated(folder / str(markers), TETRAPLOID | {"markers": markers}))
        for markers in (1_000_000, 100_000)
    ]
    in_turns("Tetraploid table, 200 x 1,000,000 / 100,000", runs[0], runs[1], repeats)


ROWS = {"start": start_row, "cold": cold_row, "vcf": vcf_row, "million": million_row}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path)
    parser.add_argument(
        "rows", nargs="*", help=f"{', '.join(ROWS)}, FOLDER, threads=FOLDER or PEER=FOLDER"
    )
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    print("| First / second | First | Second | Ratio |\n|---|---|---|---|")
    for row in given.rows or ROWS:
        peer, _, folder = row.partition("=")
        if peer in MAPPERS:
            peer_row(peer, Cross(Path(folder)), given.repeats)
            continue
        if peer == "threads":
            thread_rows(Cross(Path(folder)), given.repeats)
            continue
        if row not in ROWS:
            warm_rows(given.release.resolve(), Cross(Path(row)), given.repeats)
            continue
        with tempfile.TemporaryDirectory(prefix="fastmap-cross-") as folder:
            ROWS[row](given.release.resolve(), Path(folder), given.repeats)


if __name__ == "__main__":
    main()
