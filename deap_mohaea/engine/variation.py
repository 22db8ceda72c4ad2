"""ApplyOperator: make a generation's offspring."""

from typing import NamedTuple

import numpy as np

from deap_mohaea.arrays import Genomes, Indices, Rng
from deap_mohaea.engine.individuals import IndividualForm
from deap_mohaea.engine.matrix import MatrixForm
from deap_mohaea.engine.pool import Operator
from deap_mohaea.engine.rules import Rule
from deap_mohaea.engine.state import Brood

Form = IndividualForm | MatrixForm


class Breeder(NamedTuple):
    """A pool of operators, and the genome layer that applies them."""

    form: Form
    pool: list[Operator]

    @property
    def n_mates(self) -> int:
        return max(operator.parents for operator in self.pool) - 1

    def breed(self, genomes: Genomes, parents: Indices, operators: Indices, rule: Rule, rng: Rng) -> Brood:
        """Give each slot the child, of its operator and its column of ``parents``, that is nearest to the first parent."""
        parts, owned = [], []
        for index, operator in enumerate(self.pool):
            slots = (operators == index).nonzero()[0]
            if len(slots):
                children, columns = self._apply(operator, genomes, parents.take(slots, axis=1), rng, rule.all_offspring)
                parts.append(children)
                owned.append(slots[columns])
        children, owners = self.form.repair(np.concatenate(parts)), np.concatenate(owned)

        # Children equal to their parent try again, all with one operator a round, which costs one call.
        operators, rows, fresh = operators.copy(), np.arange(len(owners)), children
        for _ in range(rule.retries):
            rows = rows[self.form.same(fresh, genomes.take(parents[0].take(owners[rows]), axis=0))]
            if not len(rows):
                break
            slots, index = owners[rows], int(rng.random() * len(self.pool))
            fresh = self.form.repair(self._apply(self.pool[index], genomes, parents.take(slots, axis=1), rng, False)[0])
            children[rows], operators[slots] = fresh, index
        return Brood(children, owners, operators)

    def _apply(self, operator: Operator, genomes: Genomes, parents: Indices, rng: Rng, keep_all: bool) -> tuple[Genomes, Indices]:
        children, columns = self.form.vary(operator, genomes, parents[: operator.parents], rng, keep_all)
        if operator.then:
            children, again = self._apply(operator.then, self.form.repair(children), np.arange(len(columns))[None], rng, keep_all)
            columns = columns[again]
        return children, columns
