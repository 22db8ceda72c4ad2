"""One generation: the paper's Algorithm 2, for all individuals at once."""

from collections.abc import Generator

import numpy as np

from deap_mohaea.arrays import Indices, Mask, Rng
from deap_mohaea.engine.aiming import follow_front
from deap_mohaea.engine.archive import admit
from deap_mohaea.engine.rules import Rule
from deap_mohaea.engine.state import Brood, Designs, State
from deap_mohaea.engine.variation import Breeder
from deap_mohaea.tools.geometry import first_of_each, nearest_slots

Generation = Generator[Brood, tuple[Brood, Designs], State]


def generation(state: State, rule: Rule, breeder: Breeder, rng: Rng) -> Generation:
    """Turn P(t) into P(t+1). Yields the offspring, and is sent them back with their objectives.

    The numbers are the lines of Algorithm 2.
    """
    population, rates = state.population, state.rates  # 7
    counts = rule.dominance_count(population.objectives, population.violations)  # 5
    delta = rng.random(population.size)  # 8
    operators = rule.choose_operators(rates, rng)  # 9
    parents = select_parents(state, counts, breeder.n_mates, rule, rng)  # 10
    brood, children = yield breeder.breed(population.genomes, parents, operators, rule, rng)  # 11, and KNN of Best*
    if rule.aim:
        state = state._replace(archive=admit(state, children))
    population, rewarded = duel(state, children, brood.owners, rule)  # 12 and 15
    rates = rule.update_rates(rates, brood.operators, rewarded, delta)  # 12 to 14
    state = state._replace(gen=state.gen + 1, population=population, rates=rates)  # 16
    return follow_front(state, rule)


def select_parents(state: State, counts: Indices, n_mates: int, rule: Rule, rng: Rng) -> Indices:
    """ParentSelection: column i holds the parents for slot i, of which each operator uses the first few."""
    parents = np.empty((1 + n_mates, len(counts)), dtype=np.intp)
    parents[0] = rule.select_base(counts, rng, state.neighbours) if rule.select_base else np.arange(len(counts))
    if n_mates:
        parents[1:] = np.transpose(rule.select_mates(counts, n_mates, rng, state.neighbours if rule.local_mates else None))
    return parents


def duel(state: State, children: Designs, owners: Indices, rule: Rule) -> tuple[Designs, Mask]:
    """Best*: return the survivors, and which slots bred a child that was strictly better somewhere.

    A survivor stays in its slot, and so inherits the slot's rates and reference point.
    """
    holders, scaled = state.population, state.archive.scaled(children.objectives)
    challengers, slots = np.arange(children.size), owners
    if rule.second_duel:
        challengers = np.concatenate([challengers, challengers])
        slots = np.concatenate([owners, nearest_slots(scaled, state.points)])
    held = state.archive.scaled(holders.objectives.take(slots, axis=0))
    old, new = map(np.asarray, rule.dominance_penalty(held, scaled.take(challengers, axis=0), state.points.take(slots, axis=0)))
    better, survives = new < old, new <= old

    old_violation, new_violation = holders.violations[slots], children.violations[challengers]
    cost = new
    if old_violation.any() or new_violation.any():  # the lower violation wins, and failures have the highest
        lower, equal = new_violation < old_violation, new_violation == old_violation
        better, survives = lower | (equal & better & np.isfinite(new_violation)), lower | (equal & survives)
        cost = np.lexsort((new, new_violation)).argsort()
    survives[children.size :] = better[children.size :]  # a tie is enough only in the child's own slot

    winners = survives.nonzero()[0]
    winners = winners[first_of_each(slots[winners], cost[winners])]
    rewarded = np.zeros(holders.size, dtype=bool)
    rewarded[owners[challengers[better]]] = True
    return holders.replaced(slots[winners], children.take(challengers[winners])), rewarded
