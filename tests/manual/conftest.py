import os

import pytest
from manual_reader import page_reader


@pytest.fixture(scope="module")
def after(request, tmp_path_factory):
    """Follows a page, once, and returns the workspace and the Python names that it leaves."""
    base = tmp_path_factory.getbasetemp()
    demo = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "demo-of-the-manual"
    scratch = tmp_path_factory.mktemp("manual")
    return page_reader(scratch, demo, lambda: request.getfixturevalue("shared_data"))
