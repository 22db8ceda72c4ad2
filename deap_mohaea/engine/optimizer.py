"""MoHAEA, one generation at a time."""

import os
import random
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from deap_mohaea.arrays import Floats, Genomes
from deap_mohaea.engine import checkpoint, seeding
from deap_mohaea.engine.checks import MAX_OBJECTIVES, check_size, one_of, whole_number
from deap_mohaea.engine.evaluation import EvaluationError, answers, as_table, describe, split
from deap_mohaea.engine.front import best_front, with_front
from deap_mohaea.engine.generation import Generation, generation
from deap_mohaea.engine.individuals import IndividualForm
from deap_mohaea.engine.journal import Journal
from deap_mohaea.engine.matrix import MatrixForm
from deap_mohaea.engine.pool import find_pool
from deap_mohaea.engine.rules import ALIASES, Rule, rule_for
from deap_mohaea.engine.start import check_brought, first_state, warn_if_unfit
from deap_mohaea.engine.state import Brood, Designs, Start, State
from deap_mohaea.engine.variation import Breeder, Form
from deap_mohaea.tools.bounds import check_within

GRACE = 3, 30  # generations and evaluations after which a run with nothing but failures is given up


class MoHAEA:
    """The ask/tell engine behind `eaMoHAEA`, `eaHAEA` and `minimize`.

    Parameters
    ----------
    population : list of individuals, or array of shape (N, n)
        It is copied. A single objective runs HAEA, the paper's Algorithm 1.
    toolbox : deap.base.Toolbox
        The operators, and any other aliases. It needs no ``evaluate`` unless `step` is used.
    variant : {"adaptive", "paper"}
    spread : {"even", "hypervolume"}
        What the front is spread for. A registered ``aim`` comes first.
    operators : dict, optional
        Aliases and their numbers of parents, in place of the toolbox's ``mate*`` and ``mutate*``.
    n_constraints : int
        How many of each answer's last values are constraints, which must be <= 0.
    maximize : bool or sequence of bool, optional
        For a matrix population. Individuals say this by the signs of their weights.
    n_known : int
        The first this many of the population are known designs: `front` matches or beats each.
    on_error : {"raise", "skip"}
        Whether an exception in an evaluation stops the run or counts as a failure.
    seed : int, optional
        Fixes the whole run. By default it is drawn from `random`.
    stats, halloffame : optional
        As in `deap.algorithms`.

    Examples
    --------
    >>> from deap import base
    >>> from deap_mohaea import tools
    >>> toolbox = base.Toolbox()
    >>> tools.register_operators(toolbox, low=0, up=1)
    >>> optimizer = MoHAEA(np.random.default_rng(0).random((10, 1)), toolbox, seed=1)
    >>> for _ in range(5):
    ...     optimizer.tell([(x[0], 1 - x[0]) for x in optimizer.ask()])
    >>> optimizer.gen, optimizer.nevals, optimizer.front.shape
    (4, 50, (10, 1))
    """

    def __init__(
        self,
        population: Sequence[Any] | Floats,
        toolbox: Any,
        *,
        variant: str = "adaptive",
        spread: str = "even",
        operators: Mapping[str, int] | None = None,
        n_constraints: int = 0,
        maximize: bool | Sequence[bool] | None = None,
        n_known: int = 0,
        on_error: str = "raise",
        seed: int | None = None,
        stats: Any = None,
        halloffame: Any = None,
    ) -> None:
        one_of("on_error", on_error, ("raise", "skip"))
        check_size(len(population))
        individuals = hasattr(population[0], "fitness")
        form: Form = IndividualForm(toolbox, list(population)) if individuals else MatrixForm(toolbox, population)
        check_size(len(population), form.size or 1)
        flags = _directions(form.weights, maximize)
        self._options = checkpoint.Options(
            variant, spread, operators and dict(operators), whole_number("n_constraints", n_constraints), flags,
            whole_number("n_known", n_known, 0, len(population)), on_error,
            whole_number("seed", random.getrandbits(63) if seed is None else seed),
        )  # fmt: skip
        self._toolbox, self._form = toolbox, form
        self._rule = self._rule_for(None if form.weights is None else len(form.weights))
        self._breeder = Breeder(form, find_pool(toolbox, operators, form.size, self._rule.chain))
        self._names = [operator.name for operator in self._breeder.pool]
        self._start = self._checked(form.start(self._names))
        self._journal = Journal(self._names, stats, halloffame)
        self._state: State | None = None
        self._known: Designs | None = None
        self._brood: Brood | None = None  # asked for and not yet told
        self._candidates: Any = None
        self._generation: Generation | None = None
        self._warned_unfit = False
        # Only the users' functions draw from the global generators; without any, those stay untouched.
        self._uses_globals = not all(operator.kernel for operator in self._breeder.pool) or form.has_user_code
        self._uses_globals |= any(hasattr(toolbox, alias) for alias in ALIASES)

    # What the run has come to

    @property
    def seed(self) -> int:
        """The seed that repeats this run."""
        return self._options.seed

    @property
    def gen(self) -> int:
        """The last whole generation: 0 for the first population, and -1 before that is told."""
        return self._state.gen if self._state else -1

    @property
    def nevals(self) -> int:
        """The number of evaluations so far."""
        return self._journal.nevals

    @property
    def logbook(self) -> Any:
        """A `deap.tools.Logbook` with ``gen``, ``nevals``, ``failed``, the statistics and a chapter ``rates``."""
        return self._journal.logbook

    @property
    def population(self) -> Any:
        """A copy of the population: individuals with ``rates`` and ``reference_point``, or an ``(N, n)`` matrix."""
        if not self._state:
            return self._form.show(self._start.designs, dict)
        return self._show(self._state.population, np.arange(self._state.population.size))

    @property
    def objectives(self) -> Floats:
        """The ``(N, m)`` objective values of `population`. Those of a failed evaluation are infinitely bad."""
        return self._told().population.objectives * self._signs()

    @property
    def front(self) -> Any:
        """The result so far: at most N feasible, distinct, non-dominated designs, sorted by the first objective."""
        front = self._front()
        return self._show(front, with_front(self._told(), front)[1])

    @property
    def front_objectives(self) -> Floats:
        """The ``(k, m)`` objective values of `front`."""
        return self._front().objectives * self._signs()

    # One generation

    def ask(self) -> Any:
        """Return the candidates to evaluate: a list of individuals, or a ``(k, n)`` matrix.

        The first call gives the members of the population that have no valid fitness, which may be none.
        Until `tell` is called, asking again gives the same candidates.
        """
        if not self._brood:
            self._brood = self._breed()
        self._candidates = self._form.copies(self._brood.genomes)
        return self._candidates.copy()

    def tell(self, values: Iterable[Any]) -> None:
        """Take one answer per candidate, in their order, and finish the generation.

        An answer is the m objective values followed by ``n_constraints`` constraint values, or None for a
        failure. After an error for unusable answers, nothing has changed and `tell` can be called again.
        """
        if values is None:
            raise ValueError("tell needs one answer for each candidate; give None in the place of each failed one")
        self._settle(*self._read(values))

    def step(self) -> None:
        """Ask, evaluate through the toolbox, and tell."""
        self._settle(*self._evaluate(self.ask()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to a file, atomically. Candidates that await `tell` are kept too."""
        checkpoint.write(path, self._snapshot())

    @classmethod
    def load(cls, path: str | os.PathLike[str], toolbox: Any, *, stats: Any = None, halloffame: Any = None) -> "MoHAEA":
        """Go on from a file that `save` or ``checkpoint=`` wrote. It is a pickle: load only files that you trust."""
        saved = checkpoint.read(path)
        genomes = saved.start.designs.genomes
        options = saved.options._asdict() | ({"maximize": None} if genomes.dtype == object else {})
        optimizer = cls(genomes, toolbox, **options, stats=stats, halloffame=halloffame)
        optimizer._restore(saved, path)
        return optimizer

    # The rest serves the package's own loops.

    def _breed(self) -> Brood:
        if not self._state:
            rows = np.isnan(self._start.designs.violations).nonzero()[0]
            return Brood(self._start.designs.genomes[rows], rows, rows[:0], np.ones(0, dtype=bool))
        rng = seeding.generator(self.seed, self._state.gen + 1, seeding.BREED)
        running = generation(self._state, self._rule, self._breeder, rng)
        with self._globals(seeding.BREED):
            brood = next(running)
        self._generation = running
        return brood

    def _evaluate(self, candidates: Any) -> tuple[Floats, Floats]:
        assert self._brood
        with nullcontext() if self._form.weights is None else self._globals(seeding.EVALUATE):
            return self._read(self._answers("evaluate", candidates, self._brood.genomes))

    def _answers(self, alias: str, candidates: Any, genomes: Genomes) -> Any:
        return answers(self._toolbox, alias, candidates, genomes, self._options.on_error == "skip")

    def _read(self, values: Iterable[Any] | None) -> tuple[Floats, Floats]:
        """Turn answers into minimised objectives and total violations, or refuse them."""
        if not self._brood:
            raise RuntimeError(
                "there are no candidates to tell about: call ask() first, and tell() once for each ask()"
            )
        genomes, extra, width = self._brood.genomes, self._options.n_constraints, self._n_objectives()
        what = f"{width or 'the'} objectives" + (f" and {extra} constraints" if extra else "")
        table = as_table(values, len(genomes), width and width + extra, what)
        if not table.shape[1]:  # nothing has yet told the number of objectives
            return np.full((len(genomes), 1), np.inf), np.full(len(genomes), np.inf)
        if table.shape[1] <= extra:
            raise ValueError(
                f"n_constraints={extra} leaves no objective among the {table.shape[1]} values of an answer"
            )
        objectives, violations = split(table, extra)
        objectives = objectives * self._signs(
            whole_number("the number of objectives", objectives.shape[1], 1, MAX_OBJECTIVES)
        )
        if self._has_constraints():
            violations = violations + self._violations(genomes)
        objectives[np.isinf(violations)] = np.inf
        return objectives, violations

    def _violations(self, genomes: Genomes) -> Floats:
        table = as_table(
            self._answers("constraints", self._form.copies(genomes), genomes), len(genomes), None, "constraints"
        )
        return split(table, table.shape[1])[1] if table.size else np.full(len(genomes), np.inf)

    def _settle(self, objectives: Floats, violations: Floats) -> None:
        assert self._brood
        brood, children = self._brood, Designs(self._brood.genomes, objectives, violations)
        if self._form.weights is not None:
            self._form.adopt(brood.genomes, self._candidates, objectives * self._signs())
        if self._state and self._n_objectives():
            if not self._generation:  # after a load or an error, run up to where the brood left it
                self._breed()
            running, self._generation = self._generation, None
            assert running
            try:
                with self._globals(seeding.SETTLE), np.errstate(over="ignore", invalid="ignore"):
                    running.send((brood, children))
            except StopIteration as finished:
                state = finished.value
        else:
            state = self._begin(children)
        self._state, self._brood, self._generation = state, None, None
        self._record(state, children)

    def _begin(self, children: Designs) -> State:
        """Make P(0), or make it anew while no answer has told the number of objectives."""
        assert self._brood
        population = children.take(np.unique(self._brood.owners, return_index=True)[1])
        if self._form.weights is not None:
            population = self._start.designs.replaced(self._brood.owners, children)
        if np.isfinite(population.violations).any():
            self._rule = self._rule_for(population.objectives.shape[1])
            if self._options.n_known and not self._state:
                self._known = population.take(np.arange(self._options.n_known))
        with self._globals(seeding.START), np.errstate(over="ignore", invalid="ignore"):
            state = first_state(self._start, population, self._rule, seeding.generator(self.seed, 0, seeding.START))
        return state._replace(gen=self.gen + 1)

    def _record(self, state: State, children: Designs) -> None:
        journal, failed = self._journal, np.isinf(children.violations)
        if journal.halloffame is not None:
            journal.admit(self._show(state.population.feasible() if state.gen == 0 else children.feasible(), None))
        alive = np.isfinite(state.population.violations)
        shown = self._show(state.population.where(alive), alive.nonzero()[0]) if journal.stats else None
        first_failures = not journal.failed and failed.any()
        journal.record(state.gen, children.size, int(np.count_nonzero(failed)), state.rates, shown)
        if first_failures:
            warnings.warn(
                f"an evaluation failed (it gave None, NaN or an infinity, or was skipped) on the design "
                f"{describe(children.genomes[failed.argmax()])}. Failures lose every duel; the logbook counts them",
                stacklevel=2,
            )
        if state.gen + 1 >= GRACE[0] and self.nevals >= GRACE[1]:
            self._require_success()
        if not (
            self._warned_unfit
            or self._rule.aim
            or self._rule.all_offspring
            or hasattr(self._toolbox, "dominance_penalty")
        ):
            self._warned_unfit = (state.gen < 10 or state.gen % 10 == 0) and warn_if_unfit(state.population)

    def _require_success(self) -> None:
        population = self._told().population
        if np.isinf(population.violations).all():
            raise EvaluationError(
                f"every one of the first {self.nevals} evaluations failed: each gave None, NaN or an infinity, "
                f"or raised under on_error='skip'. One such design: {describe(population.genomes[0])}"
            )

    def _told(self) -> State:
        if not self._state:
            raise RuntimeError("nothing has been evaluated yet: call ask(), then tell()")
        return self._state

    def _n_objectives(self) -> int | None:
        if self._form.weights is not None:
            return len(self._form.weights)
        if self._state and self._state.population.violations.min() < np.inf:
            return int(self._state.population.objectives.shape[1])
        return None

    def _signs(self, width: int | None = None) -> Floats:
        """What objectives are multiplied by to minimise them, and to give them back."""
        flags = self._options.maximize
        if isinstance(flags, list) and width not in (None, len(flags)):
            raise ValueError(f"maximize has {len(flags)} flags, but there are {width} objectives")
        return np.where(flags, -1.0, 1.0)

    def _rule_for(self, n_objectives: int | None) -> Rule:
        return rule_for(self._options.variant, self._options.spread, self._toolbox, n_objectives)

    def _has_constraints(self) -> bool:
        return hasattr(self._toolbox, "constraints") or hasattr(self._toolbox, "constraints_batch")

    def _globals(self, phase: int) -> AbstractContextManager[None]:
        needed = self._uses_globals or phase == seeding.EVALUATE
        return seeding.seeded_globals(self.seed, self.gen + 1, phase) if needed else nullcontext()

    def _checked(self, start: Start) -> Start:
        """Refuse a start that cannot be used, and leave a NaN violation on just the rows to evaluate."""
        check_brought(start)
        genomes, objectives, violations = start.designs
        for bounds in filter(None, (operator.bounds for operator in self._breeder.pool)):
            check_within(self._form.as_matrix(genomes), *bounds, "population")
        valid = ~np.isnan(objectives).all(axis=1)
        if not (self._options.n_constraints or self._has_constraints()):
            violations[valid] = 0
        failed = np.isinf(objectives).any(axis=1)
        objectives[failed], violations[failed] = np.inf, np.inf
        return start

    def _front(self) -> Designs:
        state = self._told()
        with self._globals(seeding.SETTLE), np.errstate(over="ignore", invalid="ignore"):
            front = best_front(state, self._rule, self._known)
        return front.take(np.lexsort((front.objectives * self._signs()).T[::-1]))

    def _final_population(self) -> Any:
        """The best N of the archive and the population, each in a slot."""
        population = with_front(self._told(), self._front())[0]
        return self._show(population, np.arange(population.size))

    def _show(self, designs: Designs, slots: Any) -> Any:
        def attributes() -> dict[str, Iterable[Any]]:
            state, named = self._told(), dict[str, Iterable[Any]]()
            if slots is not None:
                named["rates"] = [dict(zip(self._names, row, strict=True)) for row in state.rates[slots].tolist()]
                named["reference_point"] = map(tuple, state.layout.points[slots].tolist())
            if self._options.n_constraints or self._has_constraints():
                named["violation"] = designs.violations.tolist()
            return named

        return self._form.show(designs, attributes)

    def _shape(self) -> dict[str, Any]:
        """What a checkpoint must share with this run to be resumed by it."""
        bounds = next((np.array(o.bounds).tolist() for o in self._breeder.pool if o.bounds), None)
        return {
            "genome": "matrix" if self._form.weights is None else "individuals",
            "population size": self._start.designs.size,
            "bounds": bounds,
            "directions (True to maximise)": self._options.maximize,
            "n_constraints": self._options.n_constraints,
            "constraints alias": self._has_constraints(),
            "operators": self._names,
            "variant": self._options.variant,
            "spread": self._options.spread,
        }

    def _snapshot(self) -> checkpoint.Saved:
        journal = self._journal.dump()
        return checkpoint.Saved(
            self._shape(), self._options, self._start, self._state, self._brood, self._known, journal
        )

    def _restore(self, saved: checkpoint.Saved, path: str | os.PathLike[str]) -> None:
        checkpoint.check_shape(path, saved.shape, self._shape())
        self._options = saved.options._replace(on_error=self._options.on_error)
        self._start, self._state, self._brood, self._known = saved.start, saved.state, saved.brood, saved.known
        self._candidates = self._brood and self._form.copies(self._brood.genomes)
        self._rule = self._rule_for(self._n_objectives())
        self._journal.restore(saved.journal)


def _directions(weights: Floats | None, maximize: bool | Sequence[bool] | None) -> bool | list[bool]:
    if weights is not None:
        if maximize is not None:
            raise ValueError("maximize is for a matrix population: individuals say it by the signs of their weights")
        whole_number("the number of objectives", len(weights), 1, MAX_OBJECTIVES)
    flags = np.asarray(weights > 0 if weights is not None else False if maximize is None else maximize)
    if flags.ndim > 1 or not np.isin(flags, (0, 1)).all():
        raise ValueError(f"maximize must be True or False for each objective, not {maximize!r}")
    directions: bool | list[bool] = flags.astype(bool).tolist()
    return directions
