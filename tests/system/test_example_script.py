import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from measurements import formats

SCRIPT = Path(__file__).parents[2] / "examples" / "measure_and_load.py"


def test_the_example_measures_and_loads_the_result_into_scikit_rf(lab):
    environment = os.environ | {"LABWEB_TOKEN": lab.admin.token}

    done = subprocess.run([sys.executable, SCRIPT, lab.url], env=environment, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    printed = re.fullmatch(
        r"Run (\d+): corrected, simulated\n(\d+) points, at most (\S+) dB.*\n", done.stdout
    )
    assert printed, done.stdout
    saved = formats.parse(lab.client().get(f"/api/v1/runs/{printed[1]}/touchstone").content, "run.s2p")
    assert int(printed[2]) == saved.points
    assert abs(float(printed[3]) - 20 * np.log10(np.abs(saved.s[:, 1, 0]).max())) < 1e-3
