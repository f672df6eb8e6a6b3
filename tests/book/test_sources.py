"""The notebooks, as they are committed."""

import re
from itertools import pairwise

import nbformat
import pytest
import yaml

import isostable
from book.building import PAGES, ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def test_every_notebook_and_page_is_in_the_contents():
    files = [*NOTEBOOKS, *(ROOT / "book").glob("*.md")]
    assert {path.relative_to(ROOT).with_suffix("").as_posix() for path in files} == set(PAGES)


def test_the_files_are_numbered_in_the_order_of_the_book():
    chapters = [page for page in PAGES if page.startswith("notebooks/")]
    assert [int(re.search(r"\d+", page)[0]) for page in chapters] == list(range(1, len(chapters) + 1))


def test_each_chapter_of_the_short_path_links_to_the_next():
    start = (ROOT / "book" / "index.md").read_text(encoding="utf-8")
    path = re.findall(r"^\d\. \[.*?\]\(\.\./notebooks/(.*?)\)", start.partition("## The short path")[2], re.M)
    assert len(path) >= 4
    for chapter, following in pairwise(path):
        cells = nbformat.read(ROOT / "notebooks" / chapter, as_version=4).cells
        assert f"]({following})" in "".join(cell.source for cell in cells).partition("## Summary")[2], chapter


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_holds_no_results_and_skips_nothing(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert "widgets" not in notebook.metadata
    for cell in notebook.cells:
        assert not cell.get("outputs") and not cell.get("execution_count"), "Clear the outputs."
        assert not cell.get("attachments") and not cell.metadata.get("user_expressions"), "Clear the outputs."
        assert not {"skip-execution", "raises-exception", "nbval-skip"} & set(cell.metadata.get("tags", []))
        assert "NBVAL_SKIP" not in cell.source


def test_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == isostable.__version__
