"""Runs the manual. Each page starts in an empty folder.

A fence's first line says what to do: `sh` and `python` run; `file=`, `append=` and `replace=`
write; `build` builds that project; `text` must be in the last example's output; and `manual` is
left to other tests.
"""

import os
import re
import shlex
import shutil
import sysconfig
from pathlib import Path

import pytest
from helpers import EXAMPLES, ROOT, append, edit, make, write

PAGES = [
    ROOT / "README.md",
    *sorted((ROOT / "docs").rglob("*.md")),
    *sorted(EXAMPLES.glob("*/README.md")),
]


def fences(page):
    for head, body in re.findall(
        r"^```(.+?)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S
    ):
        language, *options = shlex.split(head)
        yield language, dict(option.partition("=")[::2] for option in options), body


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if list(fences(page))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_every_example_runs(page, tmp_path, monkeypatch, samd, capsys):
    if EXAMPLES in page.parents:
        shutil.copytree(page.parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    printed, names = "", {}
    for language, options, body in fences(page):
        target = Path(options.get("file") or options.get("append") or options.get("replace") or "")
        if "manual" in options:
            continue
        if "file" in options or "append" in options:
            (write if "file" in options else append)(target, body)
        elif "replace" in options:
            edit(target, options["old"], body.strip())
        elif language == "sh":
            printed = ""
            for program, *arguments in map(shlex.split, body.splitlines()):
                done = samd(*arguments)
                assert (program, done.status) == ("samd", int(options.get("exit", 0))), done.err
                printed += done.out + done.err
        elif language == "python":
            if "pounce" in body:
                pytest.importorskip("pounce")
                monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
            exec(body, names)
            printed = capsys.readouterr().out
        else:
            assert language == "text"
            for line in body.splitlines():
                assert line in printed.replace("\\", "/")
        if "build" in options:
            make(target.parent)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
