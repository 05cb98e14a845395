"""The product as users install it, away from the checkout."""

import shutil
import subprocess
import sys
import zipfile

import pytest

from support.daemon import RunningDaemon
from support.shared import ROOT
from support.tools import eventually, require_tool

FOLDERS = ("config", "daemon", "estimators", "models")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Just what the container image is built from."""
    copy = tmp_path_factory.mktemp("source")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "constraints.txt", "README.md"):
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    work = shutil.copytree(source, tmp_path_factory.mktemp("build") / "source")
    run(sys.executable, "-m", "build", "--outdir", work.parent, work)
    return next(work.parent.glob("*.whl"))


def test_the_wheel_holds_every_source_and_data_file_under_availd(source, wheel):
    expected = {
        f"availd/{path.relative_to(source)}"
        for folder in FOLDERS
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name} == expected


def test_the_demo_runs_from_a_wheel_and_from_a_git_url(source, wheel, tmp_path):
    git, repository = require_tool("git"), shutil.copytree(source, tmp_path / "repository")
    for step in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-m", "All"],
    ):
        run(git, *step, cwd=repository)
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    pip, elsewhere = tmp_path / "venv/bin/pip", tmp_path / "elsewhere"
    elsewhere.mkdir()
    for origin in (wheel, f"git+file://{repository}"):
        run(pip, "install", "--no-compile", "--constraint", source / "constraints.txt", origin)
        with RunningDaemon(elsewhere, "demo", command=[tmp_path / "venv/bin/availd"]) as demo:
            eventually(demo.wait_ready().alerts, "an alert")
            assert {demo.http.get(path).status_code for path in ("/", "/assets/page.css", "/metrics")} == {
                200
            }
            assert demo.stop() == 0
        assert [path.suffix for path in elsewhere.iterdir() if path.suffix != ".log"] == []
        run(pip, "uninstall", "--yes", "availd")
