"""Other mappers: how to write each one's input, and how to run it."""

from fastmap.peers.base import Peer
from fastmap.peers.lepmap3 import LepMap3
from fastmap.peers.mstmap import MSTmap
from fastmap.peers.r_packages import Mappoly2, Netgwas, Rqtl

__all__ = ["PEERS", "MSTmap", "Mappoly2", "Peer"]

PEERS: dict[str, Peer] = {
    "mstmap": MSTmap(),
    "netgwas": Netgwas(),
    "mappoly2": Mappoly2(),
    "lepmap3": LepMap3(),
    "rqtl": Rqtl(),
}
