"""The package works outside the checkout, from a wheel and from a git URL."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow


def run(*command, **options):
    done = subprocess.run([str(x) for x in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_wheel_brings_its_dependencies_and_runs_without_a_compiler(tmp_path):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", tmp_path / "env")
    scripts, wheel = tmp_path / "env" / "bin", next(tmp_path.glob("*.whl"))
    run(scripts / "pip", "install", "--no-compile", "--constraint", ROOT / "constraints.txt", wheel)
    environment = os.environ | {"PATH": str(scripts)}
    assert "GaR 5%" in run(
        scripts / "bayesgar", "forecast", "--out", "out", cwd=tmp_path, env=environment
    )
    assert (tmp_path / "out" / "fan.png").stat().st_size > 10_000


def test_a_git_url_installs_the_code_and_the_data(tmp_path):
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--target",
        tmp_path,
        f"git+{ROOT.as_uri()}",
    )
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    where = run(sys.executable, "-c", "import bayesgar; print(bayesgar.__file__)", **options)
    assert where.startswith(str(tmp_path))
    assert "GaR 5%" in run(
        tmp_path / "bin" / "bayesgar", "forecast", "--model", "historical", **options
    )
