import subprocess
import sys

WITHOUT_PANGO = """
import cffi
from trialctl.errors import TrialctlError

def missing(self, name, *flags):
    raise OSError(f"cannot load library {name!r}")

cffi.FFI.dlopen = missing
try:
    import trialctl.reports.typesetting
except TrialctlError as error:
    raise SystemExit(str(error))
"""


def test_a_machine_without_pango_gets_the_remedy_and_clean_output():
    result = subprocess.run([sys.executable, "-c", WITHOUT_PANGO], capture_output=True, text=True, check=False)
    assert "Install Pango and HarfBuzz" in result.stderr
    assert "Traceback" not in result.stderr
    assert result.stdout == ""
