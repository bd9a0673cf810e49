"""One adapter for each mapper. Peers get their own input format, which is written untimed."""

from benchmarks.mappers.base import Mapper
from benchmarks.mappers.fastmap_command import TRUTH, Fastmap
from benchmarks.mappers.lepmap3 import LepMap3
from benchmarks.mappers.mstmap import MSTmap
from benchmarks.mappers.r_packages import Mappoly2, Netgwas, Rqtl

MAIN: dict[str, Mapper] = {
    "fastmap": Fastmap(),
    "mstmap": MSTmap(p_value=1e-10),
    "netgwas": Netgwas(),
    "mappoly2": Mappoly2(stage="hmm"),
    "lepmap3": LepMap3(),
    "rqtl": Rqtl(),
}
MAPPERS = MAIN | {
    "fastmap-no-refine": Fastmap(options=("--no-report", "--no-refine")),
    "fastmap-reference": Fastmap(options=("--no-report", "--reference", TRUTH)),
    **{f"mstmap-1e-{power}": MSTmap(p_value=10.0**-power) for power in (6, 8, 15, 20)},
    "mappoly2-mds": Mappoly2(stage="mds"),
}
"""`MAIN` are run unless mappers are named."""
