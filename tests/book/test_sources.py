"""The notebooks, as they are committed."""

import ast
import builtins
import importlib
import re
from itertools import pairwise

import nbformat
import pytest
import yaml
from book_cells import EXPRESSION, add_check_cells
from book_links import LINK

import isostable
from book.building import NOTEBOOKS, PAGES, ROOT
from isostable.plot.notices import assigned

each_chapter = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
REPORT = "11-reproduction"  # it sets the paper's own values beside ours, so it has no parameters


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", [])


def names(source, context):
    nodes = ast.walk(ast.parse(source))
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, context)}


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


@each_chapter
def test_notebook_holds_no_results_and_skips_nothing(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert "widgets" not in notebook.metadata
    for cell in notebook.cells:
        assert not cell.get("outputs") and not cell.get("execution_count"), "Clear the outputs."
        assert not cell.get("attachments") and not cell.metadata.get("user_expressions"), "Clear the outputs."
        assert not {"skip-execution", "raises-exception", "nbval-skip"} & set(cell.metadata.get("tags", []))
        assert "NBVAL_SKIP" not in cell.source


@each_chapter
def test_chapter_starts_with_its_parameters_and_uses_each(path):
    cells = nbformat.read(path, as_version=4).cells
    places = [k for k, cell in enumerate(cells) if tagged(cell, "parameters")]
    assert len(places) == (path.stem != REPORT)
    for k in places:
        before, after = (
            [c.source for c in part if c.cell_type == "code"] for part in (cells[:k], cells[k + 1 :])
        )
        assert cells[k].metadata == {"tags": ["parameters"]} and all("import " in source for source in before)
        assert any("**To try in a running notebook.**" in cell.source for cell in cells[:k])
        watched = set(re.findall(r"(\w+)=", re.search(r"plot\.chapter\(.*", "\n".join(before))[0]))
        assert watched == assigned(cells[k].source) - {"f"}
        assert watched <= names("\n".join(after), ast.Load) - assigned("\n".join(after))


@each_chapter
def test_checks_stay_out_of_the_notebook_and_of_its_text(path):
    notebook = nbformat.read(path, as_version=4)
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert not any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(code)))
    add_check_cells(notebook, path)
    assert any("assert" in cell.source for cell in notebook.cells if "check" in cell.metadata)
    # The text is evaluated at the end of a run, so nothing further down may set a name that it shows.
    known = set(dir(builtins)) | assigned(code) | set(re.findall(r"^(?:import|from) .* (\w+)$", code, re.M))
    for k, cell in enumerate(notebook.cells):
        later = assigned("\n".join(c.source for c in notebook.cells[k:] if c.cell_type == "code"))
        for expression in EXPRESSION.findall(cell.source):
            shown = names(expression, ast.Load) - names(expression, ast.Store)
            assert shown - {"control"} <= known - later, expression


def public_names():
    """What book/api.md lists, each by its whole dotted name; and the modules that hold them."""
    page = (ROOT / "book" / "api.md").read_text(encoding="utf-8")
    listed = {
        "isostable." + name.removeprefix("isostable.") for name in re.findall(r"\.\. auto\w+:: (\S+)", page)
    }
    whole = re.findall(r"\.\. automodule:: (\S+)", page)
    listed |= {f"{module}.{name}" for module in whole for name in importlib.import_module(module).__all__}
    return listed, {name.rpartition(".")[0] for name in listed}


def private_uses(code):
    """The names of the package that the code imports, or reaches from a module, and that are not public."""
    (public, modules), nodes, bound = public_names(), list(ast.walk(ast.parse(code))), {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            bound |= {alias.asname or alias.name: start + alias.name for alias in node.names}
    used = {name for name in bound.values() if name.partition(".")[0] == "isostable"}
    for node in nodes:
        if isinstance(node, ast.Attribute):
            first, dot, rest = ast.unparse(node.value).partition(".")
            if (owner := bound.get(first, "") + dot + rest) in modules:
                used.add(f"{owner}.{node.attr}")
            elif re.match("_[a-z]", node.attr):
                used.add(ast.unparse(node))
    return used - public - modules


@each_chapter
def test_chapter_uses_only_public_names(path):
    cells = nbformat.read(path, as_version=4).cells
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    code += [expression for cell in cells for expression in EXPRESSION.findall(cell.source)]
    assert not private_uses("\n".join(code))


@pytest.mark.parametrize(
    "code",
    [
        "from isostable.plot.style import STYLE",
        "import isostable.numerics",
        "import isostable as iso; iso.power.engine.faults",
        "from isostable import plot; plot.traces",
        "model._table",
    ],
)
def test_a_private_name_is_noticed(code):
    assert private_uses(code)


@each_chapter
def test_links_name_a_cell_that_holds_their_label(path):
    text = "\n".join(cell.source for cell in nbformat.read(path, as_version=4).cells)
    for link in LINK.finditer(text):
        file, _, fragment = link[0].rpartition("](")[2].partition("#")
        if file.endswith(".md"):
            assert f"({link[2]})=" in (path.parent / file).read_text(encoding="utf-8"), link[0]
        else:
            sources = {cell.id: cell.source for cell in nbformat.read(path.parent / file, as_version=4).cells}
            assert fragment.startswith("cell-id=") and link[2] in sources.get(link[2], ""), link[0]
    for word, number in re.findall(r"(?i)\[(?:the )?(next|last) chapter\]\((\d+)", text):
        assert int(number) == int(path.name[:2]) + (1 if word.lower() == "next" else -1)


@each_chapter
def test_each_solution_is_folded_under_its_heading(path):
    cells = nbformat.read(path, as_version=4).cells
    for before, cell in pairwise(cells):
        if tagged(cell, "solution") and not tagged(before, "solution"):
            assert cell.source == "#### Solution" and cell.metadata["jp-MarkdownHeadingCollapsed"]
        if tagged(before, "solution") and not tagged(cell, "solution"):
            assert re.match("###? ", cell.source), "A heading must end the fold."
    assert not tagged(cells[-1], "solution"), "Run All unfolds the last cell."


def test_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == isostable.__version__
