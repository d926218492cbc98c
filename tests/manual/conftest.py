import os
from functools import cache

import pytest
from manual_reader import read_page


@pytest.fixture(scope="module")
def after(request, tmp_path_factory):
    """Follows a page, once, and returns the workspace and the Python names that it leaves."""
    base = tmp_path_factory.getbasetemp()
    shared = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "manual-runs"
    shared.mkdir(exist_ok=True)

    @cache
    def follow(page):
        scratch = tmp_path_factory.mktemp("page")
        return read_page(page, scratch, shared, lambda: request.getfixturevalue("shared_data"))

    return follow
