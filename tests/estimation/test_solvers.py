"""The short cuts and the solvers' inner paths against one another, and how a long solve ends."""

import signal
import subprocess
import sys
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from generated import balanced_sam, meets, noisy, true_controls
from helpers import METHODS, needs_ipopt, worst_gap
from scipy.sparse import linalg

import sam_dagster as sd
from sam_dagster.estimation.solvers.newton import active_set, barrier, linear_system
from sam_dagster.estimation.solvers.scaled_form import NoSolution

SMOOTH = [method for method in METHODS if method != "least_absolute"]


def give_up(*_, **__):
    raise NoSolution("told to fail")


def gras(prior, rows, columns):
    plus, minus = prior.clip(min=0), -prior.clip(max=0)

    def root(up, down, total):
        return (total + np.sqrt(total**2 + 4 * up * down)) / (2 * up)

    s = np.ones(len(columns))
    for _ in range(2000):
        r = root(plus @ s, minus @ (1 / s), rows)
        s = root(r @ plus, (1 / r) @ minus, columns)
    return plus * np.outer(r, s) - minus / np.outer(r, s)


def problem(seed):
    truth = balanced_sam(seed)
    return noisy(truth, seed, 0.3), true_controls(truth, seed)


@pytest.mark.parametrize("negative", [0.0, 0.1])
@pytest.mark.parametrize("solver", ["auto", "newton", pytest.param("ipopt", marks=needs_ipopt)])
def test_flows_is_gras(solver, negative):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        signs = rng.choice([-0.3, 0, 1], (9, 13), p=[negative, 0.2, 0.8 - negative])
        prior = pd.DataFrame(signs * rng.lognormal(0, 1, signs.shape)).add_prefix("c")
        later = 1.7 * noisy(prior, seed, 0.4)
        rows, columns = later.sum(axis=1), later.sum()
        result = sd.update(prior, rows, columns, method="gras", solver=solver)
        scaled = prior.to_numpy() * rows.sum() / prior.sum().sum()
        wanted = gras(scaled, rows.to_numpy(), columns.to_numpy())
        np.testing.assert_allclose(result.matrix, wanted, rtol=1e-6)
        assert result.solver == ("scaling" if solver == "auto" else solver)
        size, change = np.abs(scaled[signs != 0]), wanted[signs != 0] / scaled[signs != 0]
        assert result.objective == pytest.approx(size @ (change * np.log(change) - change + 1))


def test_the_direct_solve_agrees_with_newton():
    for seed in range(10):
        prior = noisy(balanced_sam(seed), seed, 0.3)
        direct, newton = (
            sd.balance(prior, method="least_squares", solver=name) for name in ("auto", "newton")
        )
        assert (direct.solver, newton.solver) == ("direct", "newton")
        np.testing.assert_allclose(direct.matrix, newton.matrix, rtol=1e-6)


@pytest.mark.parametrize("method", SMOOTH)
@pytest.mark.parametrize("path", ["sparse", "reuse", "barrier"])
def test_each_inner_path_agrees_with_the_default(path, method, monkeypatch):
    def solve_all():
        return [
            sd.balance(prior, method=method, controls=controls, solver="newton")
            for prior, controls in map(problem, range(5))
        ]

    usual, calls, splu = solve_all(), [], linalg.splu
    if path == "sparse":
        monkeypatch.setattr(linear_system, "DENSE_UP_TO", 0)
        monkeypatch.setattr(linalg, "splu", lambda *a, **k: calls.append(1) or splu(*a, **k))
    elif path == "reuse":
        monkeypatch.setattr(linear_system, "REUSE_FROM", 0)
    else:
        monkeypatch.setattr(active_set.ActiveSet, "run", give_up)
    for first, second in zip(usual, solve_all(), strict=True):
        assert second.objective == pytest.approx(first.objective, rel=1e-7)
        np.testing.assert_allclose(second.matrix, first.matrix, rtol=1e-5)
    assert calls or path != "sparse"


def test_the_barrier_copes_with_a_band_over_fixed_cells(monkeypatch):
    monkeypatch.setattr(active_set.ActiveSet, "run", give_up)
    prior = noisy(balanced_sam(1, 8, negatives=False), 1, 0.2)
    total = prior["A0"].sum()
    band = {"sum": ["all", "A0"], "lower": 0.999 * total, "upper": 1.5 * total}
    spec = {"cells": ["all", "all except A0"], "constraints": band}
    assert worst_gap(sd.balance(prior, spec=spec, solver="newton").matrix) <= 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_harsh_noise_on_cells_over_eight_orders(method):
    spec = {"reliability": {"cells": ["all", "all"], "standard_error": "1000%"}}
    for seed in range(10):
        truth = balanced_sam(seed, orders=8)
        prior = truth * np.random.default_rng(seed).lognormal(0, 1, truth.shape)
        controls = true_controls(truth, seed)
        result = sd.balance(prior, method=method, controls=controls, spec=spec, solver="newton")
        assert worst_gap(result.matrix) <= 1e-9 and meets(result.matrix, controls), seed


@needs_ipopt
def test_ipopt_takes_over_with_a_notice(monkeypatch):
    prior, controls = problem(1)
    usual = sd.balance(prior, controls=controls)
    for method in (active_set.ActiveSet, barrier.Barrier):
        monkeypatch.setattr(method, "run", give_up)
    result = sd.balance(prior, controls=controls)
    assert result.solver == "ipopt" and "Ipopt took over" in result.notes[0]
    assert result.objective == pytest.approx(usual.objective)
    with pytest.raises(sd.DataError, match="The solver failed"):
        sd.balance(prior, controls=controls, solver="newton")


def test_without_ipopt(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    monkeypatch.setattr(import_module("sam_dagster.estimation.attempts"), "has_ipopt", bool)
    prior, controls = problem(1)
    assert sd.balance(prior, controls=controls).solver == "newton"
    with pytest.raises(sd.InputError, match="Ipopt is not installed"):
        sd.balance(prior, controls=controls, solver="ipopt")
    for method in (active_set.ActiveSet, barrier.Barrier):
        monkeypatch.setattr(method, "run", give_up)
    with pytest.raises(sd.DataError, match="The solver failed"):
        sd.balance(prior, controls=controls)


def test_balancing_a_file_imports_no_heavy_library(tmp_path):
    problem(1)[0].to_csv(tmp_path / "sam.csv")
    script = """
import sys
from sam_dagster.cli.main import run
assert run(["balance", "sam.csv", "-o", "out.csv"]) == 0
assert not {"dagster", "great_expectations", "pyomo"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


# Each line of progress waits for a line of input, so that the signal always finds the solve going.
PAUSING = """
import logging, signal, sys
from sam_dagster.cli.main import main
from sam_dagster.estimation.solvers import highs, progress
signal.signal(signal.SIGINT, signal.default_int_handler)
progress.QUIET_SECONDS = highs.WATCH_FROM = 0
class Pause(logging.Handler):
    def emit(self, record):
        print(record.getMessage(), flush=True)
        sys.stdin.readline()
progress.logger.addHandler(Pause())
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("Newton", "--solver=newton"),
        pytest.param("Ipopt", "--solver=ipopt", marks=needs_ipopt),
        ("HiGHS", "--method=least_absolute"),
    ],
)
def test_a_solve_shows_progress_and_stops_cleanly(name, option, tmp_path):
    noisy(balanced_sam(1, 60), 1, 0.3).to_csv(tmp_path / "sam.csv")
    command = [sys.executable, "-c", PAUSING, "balance", "sam.csv", "-o", "out.csv", option]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as process:
        while not (line := process.stdout.readline()).startswith(f"{name}: iteration"):
            assert line
            print(file=process.stdin, flush=True)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert process.returncode == 130 and out.count("iteration") <= 1
    assert "Stopped." in err and "Traceback" not in err
    assert [path.name for path in tmp_path.iterdir()] == ["sam.csv"]
