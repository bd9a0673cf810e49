"""Crosses of two founders that the simulator does not make, on evenly spaced markers."""

import numpy as np

import fastmap


def codes(result):
    return {finding["code"] for finding in result.summary["findings"]}


def mapped(dosages, **options):
    return fastmap.build_map(dosages, threads=1, **options)


class Genome:
    """A haplotype is (plants, chromosomes, markers), with 1 for the second founder's allele."""

    def __init__(self, chromosomes=5, length_cm=100, markers=30, shape=1.0, seed=0):
        self.cm, self.shape = np.linspace(0, length_cm, markers), shape
        self.chromosomes, self.random = chromosomes, np.random.default_rng(seed)
        self.length_cm = chromosomes * length_cm

    def f1(self, size):
        first = np.zeros((size, self.chromosomes, len(self.cm)), np.int8)
        return first, 1 - first

    def gamete(self, plant):
        """Chiasmata lie at gamma distances, and each has the gamete's chromatid at even odds."""
        cells = plant[0].shape[:2]
        at = self.random.gamma(self.shape, 50 / self.shape, (*cells, 40)).cumsum(axis=2) - 300
        at[self.random.random(at.shape) < 0.5] = np.inf
        side = (at[..., None] < self.cm).sum(axis=2) + self.random.integers(2, size=(*cells, 1))
        return np.where(side % 2, *plant)

    def selfed(self, plant, generations=1):
        for _ in range(generations):
            plant = self.gamete(plant), self.gamete(plant)
        return plant

    def doubled_haploids(self, size):
        return dosages((self.gamete(self.f1(size)),) * 2)

    def lines(self, size, selfings=12):
        return dosages(self.selfed(self.f1(size), selfings))


def dosages(plant):
    """(markers, plants)"""
    return np.ascontiguousarray((plant[0] + plant[1]).reshape(len(plant[0]), -1).T)
