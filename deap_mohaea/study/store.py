"""A study's folder. Its files carry a format version and need no pickle."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from deap_mohaea.arrays import Floats
from deap_mohaea.files import replacing
from deap_mohaea.study.plan import Case, Plan, Task
from deap_mohaea.study.problems import StudyError
from deap_mohaea.study.runs import Run

FORMAT = 1


class Store:
    """Reads and writes ``study.json``, ``runs/``, ``problems/`` and ``failures/``."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def write_plan(self, plan: Plan, fronts: dict[str, Floats]) -> None:
        """Make ``plan`` the folder's study. Runs of other plans stay, under their own names."""
        path = self.folder / "study.json"
        if path.exists():
            self._check_format(path, _json(path).get("format", FORMAT))
        for case in plan.cases:
            if case.has_front:
                with replacing(self._front_path(case)) as file:
                    np.save(file, fronts[case.key])
        data = {"format": FORMAT, **plan._asdict(), "cases": [case._asdict() for case in plan.cases]}
        with replacing(path) as file:
            file.write(json.dumps(data, indent=1).encode())

    def read_plan(self) -> Plan:
        """Return the plan that was last started here."""
        path = self.folder / "study.json"
        if not path.exists():
            raise StudyError(f"there is no study in {self.folder}: run one first, or name its folder with --out")
        data = _json(path)
        self._check_format(path, data.get("format", FORMAT))
        try:
            return Plan([Case(**case) for case in data["cases"]], data["algorithms"], data["runs"], data["versions"])
        except (KeyError, TypeError):
            raise StudyError(f"{path} is damaged: start the study again, which keeps its finished runs") from None

    def true_front(self, case: Case) -> Floats | None:
        """Return the true front that was stored with the plan, so that a report needs no user's code."""
        try:
            return np.load(self._front_path(case)) if case.has_front else None
        except (OSError, ValueError, EOFError):
            raise StudyError(f"{self._front_path(case)} is missing or damaged: start the study again") from None

    def write(self, task: Task, outcome: Run | str) -> None:
        """Store a run, or the traceback of a failed one."""
        if isinstance(outcome, str):
            with replacing(self._failure_path(task)) as file:
                file.write(outcome.encode(errors="replace"))
            return
        arrays: dict[str, Any] = {**outcome._asdict(), "operators": np.array(outcome.operators, dtype=str)}
        with replacing(self._run_path(task)) as file:
            np.savez(file, format=FORMAT, task=task.name, **arrays)
        self._failure_path(task).unlink(missing_ok=True)

    def read(self, task: Task) -> Run | None:
        """Return a stored run, or None if it is missing or damaged. Reading checks each array's checksum."""
        path = self._run_path(task)
        try:
            with path.open("rb") as file, np.load(file) as arrays:
                self._check_format(path, int(arrays["format"]))
                run = Run(*(arrays[name] for name in Run._fields))
                if arrays["task"] != task.name:
                    return None
                return run._replace(nevals=int(run.nevals), operators=list(map(str, run.operators)))
        except StudyError:
            raise
        except Exception:  # a damaged archive can raise anything
            return None

    def failure(self, task: Task) -> str | None:
        """Return the traceback of a run's last attempt, if it failed."""
        path = self._failure_path(task)
        return path.read_text(encoding="utf-8", errors="replace") if path.exists() else None

    def _run_path(self, task: Task) -> Path:
        return self.folder / "runs" / f"{task.name}.npz"

    def _failure_path(self, task: Task) -> Path:
        return self.folder / "failures" / f"{task.name}.txt"

    def _front_path(self, case: Case) -> Path:
        return self.folder / "problems" / f"{case.slug}.npy"

    @staticmethod
    def _check_format(path: Path, found: Any) -> None:
        if found != FORMAT:
            raise StudyError(f"{path} has format version {found}, and this release reads {FORMAT}: upgrade deap-mohaea")


def _json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        return {}
