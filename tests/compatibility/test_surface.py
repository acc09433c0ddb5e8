"""Every name, parameter, command, entry point and YAML key of the release is still there."""

import re
from importlib.metadata import entry_points
from pathlib import Path

import names
import pytest

REQUIRED = " (required)"


def withdrawn():
    """The reason for each name in withdrawn.txt."""
    lines = (Path(__file__).parent / "withdrawn.txt").read_text(encoding="utf-8").splitlines()
    entries = (line.strip().partition(" ") for line in lines if line.strip() and not line.startswith("#"))
    return {name: reason.strip() for name, _, reason in entries}


def covers(entry, name):
    return name == entry or name.startswith(entry + ("." if ":" in entry else ":"))


def fail_with(problems, heading):
    if problems:
        pytest.fail("\n  ".join([f"{heading} ({len(problems)}):", *problems]), pytrace=False)


def differences(old_lines, new_lines, parent_of):
    """What is gone, and what a user must now give to something that the release had."""
    old, new = set(old_lines), set(new_lines)
    gone = [f"{line} is gone" for line in sorted(old - new) if not line.endswith(REQUIRED)]
    known = old | {parent_of(line) for line in old}
    required = (line.removesuffix(REQUIRED) for line in sorted(new - old) if line.endswith(REQUIRED))
    return gone + [f"{line} is now required" for line in required if parent_of(line) in known]


@pytest.mark.parametrize("kind", names.PYTHON_KINDS)
def test_python_names_still_work(kind):
    excused = withdrawn()
    problems = [
        f"{name}: {problem}"
        for name, problem in names.python_problems(kind)
        if not any(covers(entry, name) for entry in excused)
    ]
    fail_with(problems, f"Released {kind} that no longer work")


def test_each_withdrawn_name_has_a_reason_and_excuses_something():
    broken = [name for kind in names.PYTHON_KINDS for name, _ in names.python_problems(kind)]
    problems = [f"{entry} has no reason" for entry, reason in withdrawn().items() if not reason]
    problems += [f"{entry} is stale" for entry in withdrawn() if not any(covers(entry, name) for name in broken)]
    fail_with(problems, "Wrong entries in withdrawn.txt")


def test_commands_keep_their_flags_and_arguments():
    problems = differences(names.recorded("commands"), names.list_commands(), lambda line: re.split(" [-<]", line)[0])
    fail_with(problems, "Changes to released commands")


def test_entry_points_still_load():
    installed, problems = {}, []
    for group, name in map(str.split, names.recorded("entry-points")):
        if group not in installed:
            installed[group] = entry_points(group=group)
        try:
            installed[group][name].load()
        except (KeyError, ImportError, AttributeError) as error:
            problems.append(f"{group} {name}: {type(error).__name__}: {error}")
    fail_with(problems, "Released entry points that do not load")


def test_yaml_keys_and_keywords_are_still_taken():
    problems = differences(names.recorded("yaml-keys"), names.list_yaml_keys(), lambda line: line.rpartition(".")[0])
    fail_with(problems, "Changes to released YAML keys")


@pytest.mark.parametrize(
    ("now", "complaint"),
    [
        (lambda a, b=0, d=0, *, c=0, e=0: None, None),
        (lambda a=0, b=0, c=0: None, None),
        (lambda *arguments, **keywords: None, None),
        (lambda x, b=0, *, c=0: None, "'a' was renamed or moved"),
        (lambda b=0, a=0, *, c=0: None, "'a' was renamed or moved"),
        (lambda a, *, b=0, c=0: None, "'b' is now a keyword only"),
        (lambda a, b=0: None, "'c' is gone"),
        (lambda a, b, *, c=0: None, "'b' is now required"),
        (lambda a, b=0, *, c=0, d: None, "'d' is now required"),
    ],
)
def test_only_a_signature_that_breaks_a_call_is_refused(now, complaint, monkeypatch):
    monkeypatch.setattr(names, "resolve", lambda name: now)
    problem = names.signature_problem("module:function", "(a, b=, *, c=)")
    assert complaint in problem if complaint else problem is None
