"""A replay beside pySPD 0.1.2, each as a whole process on the same file.

    python benchmarks/beside_pyspd.py PYTHON [FOLDER...]

PYTHON is an interpreter of version 3.13 with `pyspd[gdx]==0.1.2` installed.
"""

import hashlib
import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import BENMORE, SHARED, measure

python, *folders = sys.argv[1:]
find_gams = "import gamspy_base; print(gamspy_base.directory)"
gams = subprocess.check_output([python, "-c", find_gams], text=True).strip()
pyspd = str(Path(python).with_name("pyspd"))
LAUNCH = "import os, sys; os.execv(sys.argv[1], sys.argv[1:])"

print("| File | Benmore CPU, s | MB | pySPD CPU, s | MB | Ratio |\n" + "|---" * 6 + "|")
for name in folders or ["rtd-2022-11-01", "rtd-2025-02-26"]:
    file = next((SHARED / "data" / "nz" / name).glob("*.gdx")).resolve()
    with TemporaryDirectory() as folder:
        ours = measure(BENMORE, "run", file, "--study", "replay", "--workers", 1, "--dir", folder)
        settings = {
            "formulation_id": "vspd-v5.0.6-reserve",
            "input_path": str(file),
            "output_directory": str(Path(folder, "pyspd")),
            "source_sha256": hashlib.sha256(file.read_bytes()).hexdigest(),
            "gams_system_directory": gams,
            "case_ids": [],
            "worker_count": 1,
        }
        Path(folder, "run.json").write_text(json.dumps(settings))
        theirs = measure(LAUNCH, pyspd, "run", "--config", Path(folder, "run.json"))
    print(
        f"| {name} | {ours.cpu_seconds:.1f} | {ours.peak_mb:,.0f} | {theirs.cpu_seconds:.1f} "
        f"| {theirs.peak_mb:,.0f} | {theirs.cpu_seconds / ours.cpu_seconds:.1f} |",
        flush=True,
    )
