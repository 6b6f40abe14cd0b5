"""Each page's commands and code run as written, in order, from an empty folder.

A block marked `slow` takes from half a minute to an hour. It is only parsed, unless pytest is given --slow.
"""

import re
import shlex
from pathlib import Path

import pytest

import lampfit
from lampfit.cli.main import lampfit as commands

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def lines_of(block):
    for line in block.replace("\\\n", " ").splitlines():
        if words := shlex.split(line, comments=True):
            yield ["lampfit", *words] if words[0] == "fit" else words


def check_without_running(words):
    if words[0] == "lampfit":
        commands.commands[words[1]].make_context(words[1], words[2 : words.index(">") if ">" in words else None])
    elif words[0] == "make":
        assert re.search(rf"^{words[1]}:", (ROOT / "Makefile").read_text(), re.M)
    else:
        assert words[0] in ("python", "pip")
        assert (ROOT / words[-1 if words[0] == "pip" else 1]).exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_page_runs(page, cli, pytestconfig):
    namespace = {}
    for kind, block in re.findall(r"^```([a-z ]+)\n(.*?)^```", page.read_text(), re.S | re.M):
        kind = kind.removesuffix(" slow") if pytestconfig.getoption("slow") else kind
        if kind == "toml":
            lampfit.models.loads(block)
            Path(block.split()[1]).write_text(block)
        elif kind == "python":
            exec(block, namespace)
        elif kind == "python slow":
            compile(block, page.name, "exec")
        for words in lines_of(block) if kind.startswith("sh") else ():
            if kind == "sh slow" or words[0] != "lampfit":
                check_without_running(words)
                continue
            arguments, target = (words[1:-2], words[-1]) if words[-2:-1] == [">"] else (words[1:], None)
            done = cli(*arguments)
            assert done.returncode == 0, (words, done.stderr)
            assert "NOT CONVERGED" not in done.stdout, words
            if target:
                Path(target).write_text(done.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if heading:
            assert heading in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-")
                for h in re.findall(r"^#+ (.*)", target.read_text(), re.M)
            ]
