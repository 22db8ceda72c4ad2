"""Find a problem by its built-in name, or in a user's file."""

import hashlib
import sys
import traceback
from functools import cache
from pathlib import Path
from types import ModuleType

from deap_mohaea.benchmarks import PROBLEMS, Problem


class StudyError(ValueError):
    """The study cannot start or be read; the message says why."""


def absolute(source: str) -> str:
    """Return a name for the problem that means the same in every working directory."""
    if source in PROBLEMS:
        return source
    path, _, name = source.rpartition(":")
    if not path.lower().endswith(".py"):
        raise StudyError(f"unknown problem {source!r}: give file.py:name, or one of {', '.join(PROBLEMS)}")
    return f"{Path(path).expanduser().resolve()}:{name}"


def load_problem(source: str) -> tuple[Problem, str]:
    """Return the problem, and a digest that changes whenever its code does."""
    if source in PROBLEMS:
        return PROBLEMS[source], source
    path, _, name = source.rpartition(":")
    module, digest = _load_module(Path(path))
    found = {key: value for key, value in vars(module).items() if isinstance(value, Problem)}
    if name not in found:
        raise StudyError(f"{path} has no deap_mohaea.Problem called {name!r}; it has: {', '.join(found) or 'none'}")
    return found[name], f"{digest}:{name}"


@cache
def _load_module(path: Path) -> tuple[ModuleType, str]:
    name = f"_study_problem_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if not path.is_file():
        raise StudyError(f"there is no file {path}")
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    sys.path.insert(0, str(path.parent))  # so that it can import the files beside it, as a script can
    before = set(sys.modules)
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))  # cached bytecode can miss a quick edit
    except (Exception, SystemExit):
        raise StudyError(f"{path} could not be loaded:\n{traceback.format_exc()}") from None
    # Its own helpers count as its code. They are forgotten afterwards: another problem may have namesakes.
    digest = hashlib.sha256(path.read_bytes())
    for helper in sorted(set(sys.modules) - before):
        file, top = getattr(sys.modules[helper], "__file__", None), path.parent / helper.partition(".")[0]
        if file and top.name != "deap_mohaea" and (Path(file) == top.with_suffix(".py") or top in Path(file).parents):
            digest.update(Path(file).read_bytes())
            del sys.modules[helper]
    return module, digest.hexdigest()
