"""Commands in console blocks are run, in order. Others need a board or a cluster, so only their options are parsed."""

import re
import shlex
from pathlib import Path

import pytest

from hartool.cli import main
from support import synthetic
from support.needs import ROOT
from support.running import hartool

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name)
def test_commands_and_python_run(page):
    Path("recordings").mkdir()
    synthetic.write_csv(Path("recordings/all.csv"))
    commands = re.findall(r"^\$ hartool (.*)", "".join(blocks(page, "console")), re.MULTILINE)
    assert commands
    for command in commands:
        hartool(*shlex.split(command))
    for code in blocks(page, "python"):
        exec(code)


def test_other_commands_parse():
    texts = [*(text for page in PAGES for text in blocks(page, "sh")), (ROOT / "docs/github-workflow.yml").read_text()]
    commands = re.findall(r"^ *hartool (.*)", "".join(texts), re.MULTILINE)
    assert commands
    for name, *arguments in (shlex.split(command, comments=True) for command in commands):
        main.commands[name].make_context(name, arguments)


def test_links_lead_somewhere_and_tables_are_filled():
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        assert not [link for link in re.findall(r"\]\(([^)#]+)", text) if not (page.parent / link).exists()], page
        assert "-->\n<!-- end" not in text, page
