"""The demo, from a wheel unpacked outside the checkout, and its decisions replayed under other conditions."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hatchling.builders.wheel import WheelBuilder

from trialctl.cli.main import COMMANDS
from trialctl.roles import ROLES

CHECKOUT = Path(__file__).parents[2]


def test_the_demo_runs_from_a_wheel_and_replays_anywhere(tmp_path):
    [wheel] = WheelBuilder(str(CHECKOUT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "installed")
    home = tmp_path / "demo"
    base = os.environ | {"PYTHONPATH": str(tmp_path / "installed"), "TRIALCTL_HOME": str(home)}

    def run(*arguments, **env):
        done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, env=base | env, capture_output=True)
        assert done.returncode == 0, done.stderr.decode(errors="replace")
        return done.stdout

    assert b"installed/trialctl/_bundled" in run("-c", "import trialctl.assets as a; print(a.asset_folder('reports'))")
    demo = json.loads(
        run("-m", "trialctl", "demo", "--no-serve", "--json", TRIALCTL_DATABASE_URL="postgresql://unused")
    )
    assert demo["trials"] == ["5FU", "SSHHT"]
    assert Path(demo["database"]).is_file()
    assert {user["role"] for user in demo["users"]} == set(ROLES)

    elsewhere = {
        "NPY_DISABLE_CPU_FEATURES": " ".join(np._core._multiarray_umath.__cpu_dispatch__),
        "OMP_NUM_THREADS": "3",
        "OPENBLAS_NUM_THREADS": "3",
        "LC_ALL": "C",
        "PYTHONCOERCECLOCALE": "0",
        "PYTHONUTF8": "0",
        "TZ": "Pacific/Kiritimati",
    }
    whole = json.loads(run("-m", "trialctl", "verify", "--json", **elsewhere))
    assert whole["ok"]
    assert whole["decisions"] - 1 == whole["reports"] == len(demo["reports"])
    # The reference case for the 18 published ssHHT patients gives 3.
    alone = run("-m", "trialctl", "verify", demo["reports"][-1], "--trust", demo["root_certificate"], **elsewhere)
    assert b"Recomputed: 3 mg/m" in alone


@pytest.mark.parametrize("command", ["status", "patients", "login", "account", "trail", "trial", "amendment"])
def test_commands_that_compute_nothing_import_nothing_heavy(command):
    program = f"import sys, trialctl.cli.{COMMANDS[command]}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "scipy", "matplotlib", "weasyprint", "pyhanko", "alembic", "flask"} & set(loaded)
