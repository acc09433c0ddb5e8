"""The released examples, and the runnable blocks of the released manual."""

import re
import shutil
from pathlib import Path

FROZEN = Path(__file__).resolve().parent / "frozen"
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w./-]+\.(?:ya?ml|csv|py))\n")


def runnable_blocks(page):
    """The language and the content of each block of a page that is run, or written to a file."""
    text = page.read_text(encoding="utf-8")
    blocks = [(match[2], re.sub(rf"(?m)^{match[1]}", "", match[3])) for match in FENCE.finditer(text)]
    return [
        (language, content)
        for language, content in blocks
        if language in ("console", "python") or (language in ("yaml", "csv") and FILE_NAME.match(content))
    ]


def record(checkout):
    unwanted = shutil.ignore_patterns("__pycache__", ".*", "runs", "build", "*.egg-info")
    shutil.copytree(checkout / "examples", FROZEN / "examples", ignore=unwanted, dirs_exist_ok=True)
    for page in [checkout / "README.md", *(checkout / "docs").rglob("*.md")]:
        blocks = runnable_blocks(page)
        if any(language in ("console", "python") for language, _ in blocks):
            copy = FROZEN / "manual" / page.relative_to(checkout)
            copy.parent.mkdir(parents=True, exist_ok=True)
            text = "\n".join(f"```{language}\n{content}```\n" for language, content in blocks)
            copy.write_text(text, encoding="utf-8", newline="\n")
