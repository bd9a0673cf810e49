"""The parts of the mapper, as functions on which other tools can be built."""
