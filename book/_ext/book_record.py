"""A pytest plugin that keeps what nbval sees, so that one run validates a notebook and makes its page."""

import nbformat
import pytest


def pytest_sessionfinish(session: pytest.Session) -> None:
    """Write each cell's outputs into the notebook, which must therefore be a copy."""
    for item in session.items:
        item.cell.outputs = nbformat.from_dict(item.test_outputs or [])
        item.cell.execution_count = item.cell_num
    for file in {item.parent for item in session.items}:
        nbformat.write(file.nb, file.path)
