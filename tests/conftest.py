import os
import signal
from pathlib import Path

import pytest

# Turns off the Authority's address, here and in every process that a test starts. A test that
# downloads names its own server in benmore.toml.
os.environ["BENMORE_DOWNLOAD_URL"] = ""
# A fault that turned Dagster's telemetry on would still send nothing.
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
# A background job ignores Ctrl-C. The processes that tests start and stop would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real cases and their official results."""
    root = Path(os.environ.get("BENMORE_SHARED", Path(__file__).parents[2] / "shared"))
    if not (root / "data").is_dir():
        pytest.skip(f"no real cases at {root}; set BENMORE_SHARED")
    return root / "data"
