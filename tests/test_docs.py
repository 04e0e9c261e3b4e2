"""The manual's links lead somewhere, and it names all that is public."""

import inspect
import re
from pathlib import Path

import pytest

import napari_fwsb as fwsb
from napari_fwsb.engine.options import SPECS

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them of headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_every_page_is_in_the_navigation_and_the_index():
    pages = {page.name for page in ROOT.glob("docs/*.md")}
    assert pages == set(re.findall(r"[\w-]+\.md", (ROOT / "mkdocs.yml").read_text("utf-8")))
    assert pages - {"index.md"} == set(re.findall(r"[\w-]+\.md", prose(ROOT / "docs/index.md")))


def test_no_page_links_out_of_the_site():
    """Such a link works in a clone, but the site holds docs/ alone."""
    assert not [page.name for page in ROOT.glob("docs/*.md") if "](../" in prose(page)]


def test_every_picture_is_shown():
    shown = {name for page in PAGES for name in re.findall(r"images/([^)]+)\)", prose(page))}
    assert shown == {path.name for path in ROOT.glob("docs/images/*")}


def test_the_reference_renders_every_public_name():
    listed = re.findall(r"^::: napari_fwsb\.(\w+)", prose(ROOT / "docs/functions.md"), re.MULTILINE)
    assert sorted(listed) == sorted(fwsb.__all__)


def test_the_scripting_page_has_every_name_and_keyword():
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`]+`", prose(ROOT / "docs/api.md")))))
    entries = (fwsb.deblur, fwsb.reconstruct, fwsb.read_kspace, fwsb.Result, fwsb.Scan)
    entries += (fwsb.read_image, fwsb.deblur_layer, fwsb.reconstruct_layer)
    keywords = {name for one in entries for name in inspect.signature(one).parameters}
    assert not {*fwsb.__all__, *SPECS, *keywords} - words
