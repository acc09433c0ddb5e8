"""Runs the manual's commands and examples: each page from top to bottom, in an empty folder.

A `console` block's `$ otalab` and `$ cd` lines are run and must succeed, and so must a `python` block. A `yaml`,
`csv` or `python` block whose first line is `# name.ext` is first written under that name.
"""

import re
import runpy
import shlex
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
NOT_RUN = ("pip", "git", "make")  # they need the network or the checkout
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def blocks(text):
    """The line, the language and the content of each fenced block."""
    for match in FENCE.finditer(text):
        yield text.count("\n", 0, match.start()) + 2, match[2], re.sub(rf"(?m)^{match[1]}", "", match[3])


def run_command(command, cli, monkeypatch):
    program, *arguments = shlex.split(command, comments=True)
    if program == "cd":
        monkeypatch.chdir(*arguments)
    elif program not in NOT_RUN:
        assert program == "otalab", f"only otalab's commands are run; put `{command}` in a `text` block"
        assert arguments[0] != "view" and arguments[:2] != ["sim", "serve"], f"`{command}` would never end"
        result = cli(*arguments)
        assert result.exit_code == 0, f"`{command}` ended with {result.exit_code}:\n{result.output[-2000:]}"


def run_page(page, cli, monkeypatch):
    """Python blocks share their names, as the cells of a notebook do."""
    script = type(sys)("__main__")
    monkeypatch.setattr(sys, "path", [str(Path.cwd()), *sys.path])
    for line, language, content in blocks(page.read_text(encoding="utf-8")):
        named = re.match(r"# ([\w./-]+\.(?:ya?ml|csv|py))\n", content)
        if named and language in ("yaml", "csv", "python"):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(content, encoding="utf-8")
        if language == "python" and named:
            runpy.run_path(named[1], run_name="__main__")
        elif language == "python":
            exec(compile("\n" * (line - 1) + content, str(page), "exec"), vars(script))
        elif language == "console":
            for command in re.findall(r"(?m)^\$ (.+)", content.replace("\\\n", " ")):
                run_command(command, cli, monkeypatch)


@each_page
def test_commands_and_examples_work(page, cli, monkeypatch):
    run_page(page, cli, monkeypatch)


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        name, _, anchor = unquote(target).partition("#")
        path = page.parent / name if name else page
        assert path.exists(), f"{target} does not exist"
        if anchor and path.suffix == ".md":
            headings = re.findall(r"(?m)^#+ (.*)", FENCE.sub("", path.read_text(encoding="utf-8")))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], target


@pytest.mark.parametrize(
    ("block", "complaint"),
    [
        ("```yaml\n# p.yaml\nnme: x\n```\n```console\n$ otalab check p.yaml\n```", "unknown key 'nme'"),
        ("```python\nfound = 2\n```\n```python\nassert found == 3, 'not three'\n```", "not three"),
        ("```console\n$ pip install .\n$ ls\n```", "`ls`"),
    ],
)
def test_a_wrong_page_fails(block, complaint, cli, monkeypatch, tmp_path):
    (tmp_path / "page.md").write_text(f"# Title\n\n{block}\n")
    with pytest.raises(AssertionError, match=complaint):
        run_page(tmp_path / "page.md", cli, monkeypatch)
