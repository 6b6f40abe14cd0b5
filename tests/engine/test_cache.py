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
    # One solver for the run, and one for its check.
    one, other = cache.iterdir()
    return (one, other), first


def test_a_cached_solver_is_used_and_not_rewritten(filled):
    paths, expected = filled
    before = [path.stat().st_ino for path in paths]
    assert output(start(paths[0].parent)) == expected
    assert [path.stat().st_ino for path in paths] == before


def test_a_damaged_entry_is_rebuilt(filled, tmp_path):
    paths, expected = filled
    for path in paths:
        (tmp_path / path.name).write_bytes(path.read_bytes()[:-200])
    assert output(start(tmp_path)) == expected
    for path in paths:
        assert (tmp_path / path.name).read_bytes() == path.read_bytes()


def test_a_cache_that_cannot_be_written_costs_only_time(filled, tmp_path):
    (tmp_path / "file").touch()
    assert output(start(tmp_path / "file" / "cache")) == filled[1]
