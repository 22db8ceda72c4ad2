"""What a run knows. Nothing here is changed in place, so a generation either happens whole or not at all."""

from typing import NamedTuple

import numpy as np

from deap_mohaea.arrays import Floats, Genomes, Indices, Mask
from deap_mohaea.engine.layout import Layout

FAR = 1e100  # stands in for infinite scaled values, so that their squares and differences stay finite


class Designs(NamedTuple):
    """Evaluated genomes. Objectives are minimised; a failed evaluation has infinite objectives and violation."""

    genomes: Genomes
    objectives: Floats
    violations: Floats

    @property
    def size(self) -> int:
        return len(self.violations)

    def take(self, rows: Indices) -> "Designs":
        return Designs(self.genomes.take(rows, axis=0), self.objectives.take(rows, axis=0), self.violations[rows])

    def where(self, mask: Mask) -> "Designs":
        return self if mask.all() else self.take(mask.nonzero()[0])

    def feasible(self) -> "Designs":
        return self.where(self.violations == 0)

    def replaced(self, rows: Indices, others: "Designs") -> "Designs":
        copy = Designs(self.genomes.copy(), self.objectives.copy(), self.violations.copy())
        copy.genomes[rows], copy.objectives[rows], copy.violations[rows] = others
        return copy


def join(*designs: Designs) -> Designs:
    """Put sets of designs end to end."""
    return Designs(*map(np.concatenate, zip(*designs, strict=True)))


class Archive(NamedTuple):
    """The best feasible designs seen, those still to be compared with them, and the scale of their front."""

    members: Designs
    newcomers: tuple[Designs, ...]
    ideal: Floats
    span: Floats

    def scaled(self, objectives: Floats) -> Floats:
        scaled = np.subtract(objectives, self.ideal, order="F")
        scaled /= self.span
        np.minimum(scaled, FAR, out=scaled)
        np.maximum(scaled, -FAR, out=scaled)
        return scaled


class State(NamedTuple):
    """P(t): row i of each array belongs to slot i of the population."""

    gen: int
    population: Designs
    rates: Floats
    layout: Layout
    archive: Archive


class Start(NamedTuple):
    """What the first individuals bring. NaN marks a value that they lack."""

    designs: Designs
    rates: Floats
    points: Floats


class Brood(NamedTuple):
    """A generation's offspring, the slot that bred each, each slot's operator, and whether it made anything new."""

    genomes: Genomes
    owners: Indices
    operators: Indices
    fertile: Mask
