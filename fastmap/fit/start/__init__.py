"""From the network to linkage groups and a first order."""
