"""fastmap's benchmarks. `python -m benchmarks --help` lists the whole-process ones."""
