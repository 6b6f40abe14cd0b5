import os
import subprocess
import sys

import pytest

SOLVE = "from lampfit.cli.main import main; main()"


def start(cache):
    command = [sys.executable, "-c", SOLVE, "simulate", "--model", "lotka_volterra", "--times", "5"]
    return subprocess.Popen(
        command, env=os.environ | {"LAMPFIT_CACHE_DIR": str(cache)}, stdout=subprocess.PIPE, text=True
    )


def output(process):
    text = process.communicate()[0]
    assert process.returncode == 0
    return text


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache that two processes filled at once, and what they printed."""
    cache = tmp_path_factory.mktemp("raced")
    first, second = map(output, [start(cache), start(cache)])
    assert first == second
    (path,) = cache.iterdir()
    return path, first


def test_a_cached_solver_is_used_and_not_rewritten(filled):
    path, expected = filled
    before = path.stat().st_ino
    assert output(start(path.parent)) == expected
    assert path.stat().st_ino == before


def test_a_damaged_entry_is_rebuilt(filled, tmp_path):
    path, expected = filled
    (tmp_path / path.name).write_bytes(path.read_bytes()[:-200])
    assert output(start(tmp_path)) == expected
    assert (tmp_path / path.name).read_bytes() == path.read_bytes()


def test_a_cache_that_cannot_be_written_costs_only_time(filled, tmp_path):
    (tmp_path / "file").touch()
    assert output(start(tmp_path / "file" / "cache")) == filled[1]
