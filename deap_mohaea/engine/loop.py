"""The loop around the engine that every entry point shares: stops, checkpoints and progress."""

import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from tqdm import tqdm

from deap_mohaea.engine import checkpoint
from deap_mohaea.engine.optimizer import MoHAEA
from deap_mohaea.engine.run import Run
from deap_mohaea.engine.stops import Stops, track

REST = 50  # run this many times as long as the last save took before saving again: saves cost 2%


class Saver:
    """Keeps a checkpoint file up to date, having resumed the run from it if it exists."""

    def __init__(self, run: Run, path: checkpoint.Path, seeded: bool) -> None:
        self.run, self.path, seed = run, Path(path), run.options.seed
        if self.path.exists():
            run.restore(checkpoint.read(path), path)
            if seeded and seed != run.options.seed:
                warnings.warn(
                    f"the run in {path} goes on with its own seed {run.options.seed}, not {seed}", stacklevel=2
                )
        else:
            checkpoint.write(path, run.snapshot(), trial=True)  # find out now, not after the first evaluations
        self.gen, self.due = run.gen, 0.0

    def save(self, now: bool = False) -> None:
        """Save if a whole generation has been recorded since the last time, and enough time has passed."""
        start, run = time.monotonic(), self.run
        if self.gen != run.gen == len(run.journal.logbook) - 1 and (now or start >= self.due):
            checkpoint.write(self.path, run.snapshot())
            self.gen, self.due = run.gen, start + REST * (time.monotonic() - start)


def evolve(
    optimizer: MoHAEA,
    stops: Stops,
    path: checkpoint.Path | None,
    seeded: bool,
    progress: bool | None,
    verbose: bool = False,
) -> str:
    """Run until a stop is met, and name it. However it ends, the checkpoint holds the last whole generation."""
    run, started = optimizer._run, time.monotonic()
    saver = None if path is None else Saver(run, path, seeded)
    try:
        with _progress_bar(run, stops, progress) as show_progress:
            while not (reason := stops.met(run.gen, time.monotonic() - started, run.journal.progress)):
                if reason := _generation(run, stops, whole=saver is not None):
                    break
                if saver:
                    saver.save()
                if verbose:
                    print(optimizer.logbook.stream)
                show_progress()
                if stops.callback and stops.callback(optimizer):
                    reason = "callback"
                    break
    except BaseException:
        if saver:
            with _uninterrupted(), suppress(checkpoint.CheckpointError):  # the first error is the one to report
                saver.save(now=True)
        raise
    if saver:
        saver.save(now=True)
    run.require_success()
    if (least := run.told.population.violations.min()) > 0 and not run.front().size:
        warnings.warn(
            f"no feasible design was found, so the front is empty; the least violation is {least:.6g}", stacklevel=3
        )
    return reason


def _generation(run: Run, stops: Stops, whole: bool) -> str | None:
    """Run a generation, unless it would exceed the budget."""
    candidates = run.ask()
    if stops.max_evals is not None and run.journal.nevals + len(candidates) > stops.max_evals:
        if run.gen < 0:
            raise ValueError(
                f"max_evals={stops.max_evals} does not cover the first population of {len(candidates)}: "
                "raise it, or use a smaller population"
            )
        return "max_evals"
    children = run.evaluate(candidates)
    with _uninterrupted() if whole else nullcontext():
        run.settle(children)
        if stops.patience is not None:
            run.journal.progress = track(run.journal.progress, run.told)
    return None


@contextmanager
def _progress_bar(run: Run, stops: Stops, progress: bool | None) -> Iterator[Callable[[], object]]:
    """Yield a function that updates the bar, which by default shows on a terminal only."""
    if not (sys.stderr and sys.stderr.isatty() if progress is None else progress):
        yield lambda: None
        return
    total, unit = (stops.max_evals, "eval") if stops.ngen is None else (stops.ngen, "gen")

    def done() -> int:
        return run.journal.nevals if stops.ngen is None else max(run.gen, 0)

    with tqdm(total=total, initial=done(), unit=unit) as bar:
        yield lambda: bar.update(done() - bar.n)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back, so that the state, the logbook and the hall of fame move on together."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    caught: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, frame: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if caught:
            signal.raise_signal(signal.SIGINT)
