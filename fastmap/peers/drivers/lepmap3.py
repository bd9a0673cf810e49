"""Run Lep-MAP3's modules in turn, and write its map as a table.

Arguments: input, output, folder of classes, population type, threads.
"""

import subprocess
import sys
from pathlib import Path


def main(data: str, result: str, classes: str, population: str, threads: str) -> None:
    def run(module: str, options: str, output: str) -> list[str]:
        with open(output, "wb") as file:
            subprocess.run(
                ["java", "-cp", classes, module, *options.split()], stdout=file, check=True
            )
        return Path(output).read_text().splitlines()

    called = run("ParentCall2", f"data={data} removeNonInformative=1", "called.txt")
    names = [line.split("\t")[0] for line in called if not line.startswith(("#", "CHR"))]
    common = f"data=called.txt numThreads={threads}"
    run("SeparateChromosomes2", f"{common} lodLimit=10 sizeLimit=2", "groups.txt")
    run("JoinSingles2All", f"{common} lodLimit=10 map=groups.txt iterate=1", "joined.txt")
    # Nothing in an F2 tells the two sexes' meioses apart, and separate maps spoil its order.
    options = f"map=joined.txt outputPhasedData=0 sexAveraged={int(population == 'f2')}"
    ordered = run("OrderMarkers2", f"{common} {options}", "order.txt")

    rows, group = ["marker,group,position_cm"], 0
    for line in ordered:
        if line.startswith("#"):
            group += "LG =" in line
        elif line:
            number, *positions = line.split()[: 3 if population in ("f1", "") else 2]
            mean = sum(map(float, positions)) / len(positions)
            rows.append(f"{names[int(number) - 1]},{group},{mean}")
    Path(result).write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
