"""Move the reference points to where the front is."""

import numpy as np

from deap_mohaea.arrays import Floats
from deap_mohaea.engine.archive import merged
from deap_mohaea.engine.rules import Rule
from deap_mohaea.engine.state import State
from deap_mohaea.tools.geometry import directions, nearest, nearest_neighbours, on_simplex

FIRST_AIM = 20
FIRST_AIM_MANY = 60
GROWTH = 5
NEIGHBOURS = 10


def due(gen: int) -> bool:
    """Tell whether to aim now: at generation 20, and whenever the count has grown by a fifth since."""
    next_aim = FIRST_AIM
    while next_aim < gen:
        next_aim += max(5, next_aim // GROWTH)
    return gen == next_aim


def checked_points(points: Floats, shape: tuple[int, ...], alias: str) -> Floats:
    """Refuse reference points of the wrong shape from a user's function."""
    points = np.array(points, dtype=float)
    if points.shape != shape or not np.isfinite(points).all():
        raise ValueError(f"toolbox.{alias} must return finite points of shape {shape}, but gave shape {points.shape}")
    return points


def follow_front(state: State, rule: Rule) -> State:
    """When it is time, aim anew, and restart each moved slot from the archive member nearest to its new point."""
    if not rule.aim or not due(state.gen):
        return state
    if state.points.shape[1] > 3 and state.gen < FIRST_AIM_MANY:
        return state
    archive = merged(state.archive, state.population)
    if archive.members.size < state.population.size:
        return state._replace(archive=archive)
    front, current = archive.scaled(archive.members.objectives), archive.scaled(state.population.objectives)
    points = checked_points(rule.aim(front.copy(), state.points.copy(), current.copy()), state.points.shape, "aim")
    moved = (points != state.points).any(axis=1).nonzero()[0]
    if not len(moved):
        return state._replace(archive=archive)
    lines = on_simplex(points)
    members = nearest(directions(points[moved]), directions(front)) if lines else nearest(points[moved], front)
    rates = state.rates.copy()
    rates[moved] = state.rates[nearest(front[members], current)]
    population = state.population.replaced(moved, archive.members.take(members))
    return State(state.gen, population, rates, points, nearest_neighbours(points, NEIGHBOURS), archive)
