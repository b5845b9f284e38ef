"""Commands in console blocks are run, in order. Others need a board or a cluster, so only their options are parsed."""

import dataclasses
import re
import shlex
from pathlib import Path

import pytest

from hartool.cli import main
from manual import reference, tutorial
from support import needs, synthetic
from support.needs import ROOT
from support.running import hartool

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


GUIDES = [
    page
    for page in PAGES
    if page.parent.name == "docs" and page != tutorial.PAGE and blocks(page, "console") + blocks(page, "python")
]


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
def test_commands_and_python_run(page):
    Path("recordings").mkdir()
    synthetic.write_csv(Path("recordings/all.csv"))
    for command in re.findall(r"^\$ hartool (.*)", "".join(blocks(page, "console")), re.MULTILINE):
        hartool(*shlex.split(command))
    for code in blocks(page, "python"):
        exec(code)


@needs.tool("cc")
def test_the_tutorial_works_on_a_readers_own_csv(tmp_path):
    data = synthetic.dataset(4, samples=300, names=("standing", "walking", "stairs_up", "stairs_down"))
    channels = tuple(dataclasses.replace(channel, sensor="right_ankle") for channel in synthetic.CHANNELS)
    worn = [dataclasses.replace(recording, channels=channels) for recording in data.recordings]
    Path("recordings").mkdir()
    synthetic.write_csv(Path("recordings/all.csv"), dataclasses.replace(data, recordings=worn))
    page = tutorial.run(tmp_path)
    assert page.count("\nPASS: ") == 2 and "is what export would write" in page


@needs.tool("cc")
@pytest.mark.sampled(0)
def test_the_tutorial_prints_what_it_shows_on_hugadb(tmp_path):
    """But for the numbers, which differ a little with the versions of libraries and the speed of the machine."""

    def words(page):
        return re.findall(r"[A-Za-z_]+", page)

    Path("recordings").symlink_to(needs.unpacked("hugadb"))
    shown = tutorial.PAGE.read_text(encoding="utf-8")
    assert words(tutorial.run(tmp_path)) == words(shown), "run `make tutorial`"


def test_the_tutorials_workflow_has_the_commands_that_it_ran():
    (workflow,) = blocks(tutorial.PAGE, "yaml")
    ran = re.findall(r"^\$ (.*)", blocks(tutorial.PAGE, "console")[-1], re.MULTILINE)
    assert re.findall(r"^ +(hartool .*)", workflow, re.MULTILINE) == ran


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_reference_is_current(name):
    assert (ROOT / "docs/reference" / name).read_text(encoding="utf-8") == reference.PAGES[name](), "run `make docs`"


def test_other_commands_parse():
    texts = [*(text for page in PAGES for text in blocks(page, "sh")), (ROOT / "docs/github-workflow.yml").read_text()]
    commands = re.findall(r"^ *hartool (.*)", "".join(texts), re.MULTILINE)
    assert commands
    for name, *arguments in (shlex.split(command, comments=True) for command in commands):
        main.commands[name].make_context(name, arguments)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_filled(page):
    text = page.read_text(encoding="utf-8")
    prose = re.sub(r"(?s)```.*?```|`.*?`", "", text)
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (path, anchor)
    assert "-->\n<!-- end" not in text
