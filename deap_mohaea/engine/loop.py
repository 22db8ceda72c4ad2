"""The loop around the engine that every entry point shares: stops, checkpoints and progress."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from tqdm import tqdm

from deap_mohaea.engine import checkpoint
from deap_mohaea.engine.optimizer import MoHAEA
from deap_mohaea.engine.stops import Stops, track

REST = 50  # run this many times as long as the last save took before saving again: saves cost 2%


class Saver:
    """Keeps a checkpoint file up to date."""

    def __init__(self, optimizer: MoHAEA, path: str | os.PathLike[str], seeded: bool) -> None:
        self.optimizer, self.path = optimizer, Path(path)
        if self.path.exists():
            seed = optimizer.seed
            optimizer._restore(checkpoint.read(path), path)
            if seeded and seed != optimizer.seed:
                warnings.warn(f"the run in {path} goes on with its own seed {optimizer.seed}, not {seed}", stacklevel=2)
        else:  # find out before any evaluation whether the genomes can be written there
            probe = self.path.with_name(f".{self.path.name[:100]}.{os.getpid()}.probe")
            optimizer.save(probe)
            probe.unlink()
        self.gen, self.due = optimizer.gen, 0.0

    def save(self, now: bool = False) -> None:
        """Save if a generation has ended since the last time, and enough time has passed."""
        start = time.monotonic()
        if self.optimizer.gen != self.gen and (now or start >= self.due):
            self.optimizer.save(self.path)
            self.gen, self.due = self.optimizer.gen, start + REST * (time.monotonic() - start)


def run(
    optimizer: MoHAEA,
    stops: Stops,
    path: str | os.PathLike[str] | None,
    seeded: bool,
    progress: bool | None,
    verbose: bool = False,
) -> str:
    """Run until a stop is met, and name it. However it ends, the checkpoint holds the last whole generation."""
    saver = None if path is None else Saver(optimizer, path, seeded)
    total, unit = (stops.max_evals, "eval") if stops.ngen is None else (stops.ngen + 1, "gen")

    def done() -> int:
        return optimizer.nevals if stops.ngen is None else optimizer.gen + 1

    # None shows the bar on a terminal only.
    bar = None if progress is False else tqdm(total=total, initial=done(), unit=unit, disable=progress and False)
    started, reason = time.monotonic(), None
    try:
        while not reason:
            if optimizer.gen >= 0 and (
                reason := stops.met(optimizer.gen, time.monotonic() - started, optimizer._journal.progress)
            ):
                break
            reason = _generation(optimizer, stops, whole=saver is not None)
            if reason:
                break
            if saver:
                saver.save()
            if verbose:
                print(optimizer.logbook.stream)
            if bar is not None:
                bar.update(done() - bar.n)
            if stops.callback and stops.callback(optimizer):
                reason = "callback"
    except BaseException:
        if saver and len(optimizer.logbook) == optimizer.gen + 1:
            with _uninterrupted(), suppress(checkpoint.CheckpointError):  # the first error is the one to report
                saver.save(now=True)
        raise
    finally:
        if bar is not None:
            bar.close()
    if saver:
        saver.save(now=True)
    optimizer._require_success()
    if (least := optimizer._told().population.violations.min()) > 0:
        warnings.warn(
            f"no feasible design was found, so the front is empty; the least violation is {least:.6g}", stacklevel=3
        )
    return reason


def _generation(optimizer: MoHAEA, stops: Stops, whole: bool) -> str | None:
    """Run a generation, unless it would exceed the budget."""
    candidates = optimizer.ask()
    if stops.max_evals is not None and optimizer.nevals + len(candidates) > stops.max_evals:
        if optimizer.gen < 0:
            raise ValueError(
                f"max_evals={stops.max_evals} does not cover the first population of {len(candidates)}: "
                "raise it, or use a smaller population"
            )
        return "max_evals"
    values = optimizer._evaluate(candidates)
    with _uninterrupted() if whole else nullcontext():
        optimizer._settle(*values)
        if stops.patience is not None:
            optimizer._journal.progress = track(optimizer._journal.progress, optimizer._told())
    return None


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
