import csv
import io
import json
import os
import shutil
import signal
import sys

import numpy as np
import pytest
from helpers import ROOT, TESTS, igd, launch, python, scoop_command, under_scoop, wait_for

from deap_mohaea.benchmarks import PROBLEMS
from deap_mohaea.study.cli import main
from deap_mohaea.study.plan import make_plan
from deap_mohaea.study.runs import attempt
from deap_mohaea.study.scores import holm, rank_tests
from deap_mohaea.study.store import Store

RUN_ALL = ROOT / "scripts" / "run_all.py"
SMALL = ["--pop-size", "10", "--max-evals", "200"]
MODEL = """
import os, pathlib, time
from deap_mohaea import Problem
from beside import line

HERE = pathlib.Path(__file__).parent

def slow(x):
    time.sleep(0.001)
    return line(x)

def marked(x):
    import scoop
    if not getattr(scoop, "IS_ORIGIN", False):
        (HERE / f"worker-{os.getpid()}").touch()
    return slow(x)

def broken(x):
    raise KeyError("no such mesh")

problem = Problem(marked, [0, 0], [1, 1], pop_size=10, max_evals=200)
odd = Problem(line, [0, 0], [1, 1], name="=../A|B *1* <b>$\\\\x$, é", constraints=lambda x: 0.5 - x[0], maximize=[0, 1])
raising = Problem(broken, [0], [1])
deadly = Problem(lambda x: os._exit(1), [0], [1])
"""


@pytest.fixture
def model(tmp_path):
    folder = tmp_path / "my models"
    folder.mkdir()
    (folder / "beside.py").write_text("def line(x):\n    return x[0], 1 - x[0] + x[1]\n")
    (folder / "model.py").write_text(MODEL, encoding="utf-8")
    return folder / "model.py"


def study(out, *options):
    return main([*map(str, options), "--out", str(out)])


def summary(out):
    return list(csv.DictReader(io.StringIO((out / "summary.csv").read_text(encoding="utf-8"))))


def run_files(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("runs/*.npz")}


def test_a_study_of_all_algorithms(tmp_path, capsys):
    assert study(tmp_path, "--problems", "zdt1", "dtlz2", "--runs", 2, *SMALL) == 0
    assert capsys.readouterr().out.splitlines()[-1].startswith("The study is whole: 28 of 28")
    rows, report = summary(tmp_path), (tmp_path / "report.md").read_text()
    assert list(rows[0])[:7] == ["problem", "algorithm", "runs", "igd_mean", "igd_std", "hv_mean", "hv_std"]
    assert len(rows) == 14
    for row in rows:
        paths = tmp_path.glob(f"fronts/{row['problem']}-*.{row['algorithm']}.*.csv")
        front = PROBLEMS[row["problem"]].true_front
        scores = [igd(np.loadtxt(p, delimiter=",", skiprows=1, ndmin=2)[:, -front.shape[1] :], front) for p in paths]
        assert [float(row["igd_mean"]), float(row["igd_std"])] == pytest.approx(
            [np.mean(scores), np.std(scores, ddof=1)]
        )
    figures = [path.name for path in (tmp_path / "figures").iterdir()]
    assert len(figures) == 7 + 3 + 1
    assert all(f"(figures/{name})" in report for name in figures)
    assert "<br>paper" not in report  # these are not the paper's settings


@pytest.mark.parametrize("how", ["local", "scoop"])
def test_a_stopped_study_and_a_killed_worker_lose_nothing(how, model, tmp_path):
    options, out = ["--problems", f"{model}:problem", "--algorithms", "mohaea", "nsga2", "--runs", 6], tmp_path / "out"
    command = scoop_command(RUN_ALL) if how == "scoop" else [sys.executable, "-m", "deap_mohaea", "--workers", 2]

    process = launch(*command, *options, "--out", out)
    wait_for(lambda: len(run_files(out)) >= 2, process)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    kept = run_files(out)
    assert len(kept) < 12  # so runs are stored as they come
    assert study(out, "--report") == 1

    for mark in model.parent.glob("worker-*"):
        mark.unlink()
    process = launch(*command, *options, "--out", out)
    wait_for(lambda: any(model.parent.glob("worker-*")), process)
    os.kill(int(next(model.parent.glob("worker-*")).name.removeprefix("worker-")), signal.SIGKILL)
    assert "The study is whole: 12 of 12" in process.communicate(timeout=200)[0]
    assert kept.items() <= run_files(out).items()

    assert study(tmp_path / "unbroken", *options, "--workers", 1) == 0
    assert summary(out) == summary(tmp_path / "unbroken")


def test_damaged_runs_are_run_again_and_other_settings_never_blend(model, tmp_path):
    options, out = (
        ["--problems", f"{model}:problem", "--algorithms", "mohaea", "--runs", 2, "--workers", 1],
        tmp_path / "out",
    )
    study(out, *options)
    first, (cut, flipped) = summary(out), run_files(out)
    cut.write_bytes(cut.read_bytes()[:500])
    flipped.write_bytes(flipped.read_bytes()[:900] + b"damage" + flipped.read_bytes()[906:])
    assert study(out, *options, "--max-evals", 100) == 0
    assert summary(out) != first
    assert len(list(out.glob("fronts/*"))) == 2
    assert study(out, *options) == 0
    assert summary(out) == first
    assert len(run_files(out)) == 4

    (model.parent / "beside.py").write_text("def line(x):\n    return x[0], 1 - x[0] ** 2 + x[1]\n")
    python("-m", "deap_mohaea", *options, "--out", out)
    assert len(run_files(out)) == 6


def test_a_task_done_twice_does_no_harm(tmp_path):
    (task,), store = make_plan(["zdt1"], ["mohaea"], 1, 10, 100)[0].tasks(), Store(tmp_path)
    store.write(*attempt(task))
    first = store.read(task)
    store.write(*attempt(task))
    assert np.array_equal(store.read(task).X, first.X)
    assert len(list(tmp_path.glob("runs/*"))) == 1


def test_failing_runs_stop_no_others_and_are_shown(model, tmp_path, capsys):
    problems = f"{model}:raising", f"{model}:deadly", "zdt1"
    assert study(tmp_path, "--problems", *problems, "--algorithms", "nsga2", "--runs", 1, *SMALL) == 1
    printed, report = capsys.readouterr(), (tmp_path / "report.md").read_text()
    assert printed.out.splitlines()[-1].startswith("The study is NOT whole: 1 of 3")
    for text in (printed.err, report):
        assert "in broken" in text
        assert "worker process died" in text
    assert [row["problem"] for row in summary(tmp_path)] == ["zdt1"]


def test_an_own_problem_keeps_its_name_as_text_and_needs_no_code_to_report(model, tmp_path):
    out = tmp_path / "out"
    assert (
        study(out, "--problems", f"{model}:odd", "--algorithms", "mohaea", "moead", "nsga2", "--runs", 1, *SMALL) == 0
    )
    shutil.rmtree(model.parent)
    assert study(out, "--report") == 0
    assert [(row["problem"], row["algorithm"]) for row in summary(out)] == [
        ("'=../A|B *1* <b>$\\x$, é", name) for name in ("mohaea", "nsga2")
    ]
    report = (out / "report.md").read_text(encoding="utf-8")
    assert r"| =../A\|B \*1\* \<b\>\$\\x\$, é | moead | MOEA/D as published has no rule for constraints |" in report
    assert list(tmp_path.iterdir()) == [out]
    for path in out.glob("fronts/*"):
        front = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
        assert (front[:, 0] >= 0.5).all()
        assert (front[:, 3] > 1.3).all()  # maximised


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--problems", "zdt9"], "zdt1, zdt2"),
        (["--problems", "nowhere.py:problem"], "no file"),
        (["--problems", "MODEL:missing"], "problem, odd, raising"),
        (["--algorithms", "best"], "mohaea-sm"),
        (["--runs", "0"], "--runs"),
        (["--workers", "0"], "--workers"),
        (["--pop-size", "1"], "at least 2"),
        (["--max-evals", "50"], "at least 100"),
        (["--report"], "no study"),
    ],
)
def test_bad_options_fail_before_any_run(options, message, model, tmp_path, capsys):
    assert study(tmp_path / "out", *(word.replace("MODEL", str(model)) for word in options)) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_bad_option_under_scoop_is_no_crash(tmp_path):
    done = under_scoop(RUN_ALL, "--algorithms", "best", cwd=tmp_path)
    assert "Traceback" not in done.stdout + done.stderr
    assert "NOT whole" in done.stdout.splitlines()[-1]


def test_format_1_still_opens_and_a_newer_one_is_left_alone(tmp_path, capsys):
    """The folder was written by release 0.1.0, and must never be written again."""
    out = shutil.copytree(TESTS / "data" / "study-format-1", tmp_path / "out")
    stored = summary(out)
    assert study(out, "--report") == 0
    for row, old in zip(summary(out), stored, strict=True):
        assert (row["runs"], float(row["igd_mean"])) == (old["runs"], pytest.approx(float(old["igd_mean"])))
    (out / "study.json").write_text(newer := json.dumps({"format": 2}))
    assert study(out, "--quick") == 2
    assert "version 2" in capsys.readouterr().err
    assert (out / "study.json").read_text() == newer


def test_rank_tests_with_holms_correction():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    base = np.arange(5.0)
    tests = rank_tests({"base": base, "lower": base - 10, "same": base}, "base")
    assert tests == {"lower": (pytest.approx(2 * 2 / 252), True), "same": (1, False)}
