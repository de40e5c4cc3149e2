import os
import subprocess
import sys

from lp_pipeline_tests.support.processes import run_program

# Root can write anywhere, so Numba is told to look only in the home, and that is not a folder.
NOWHERE_TO_CACHE = {
    "NUMBA_CACHE_LOCATOR_CLASSES": "UserWideCacheLocator",
    "HOME": os.devnull,
    "XDG_CACHE_HOME": os.devnull,
}
KERNEL = """
import numpy as np
from lp_pipeline.methods.compiled import kernel, uncached_kernels

@kernel
def total(values):
    return values.sum()

print(total(np.arange(4)), uncached_kernels)
"""


def test_the_program_works_with_nowhere_to_keep_compiled_code(tmp_path):
    environment = os.environ | NOWHERE_TO_CACHE
    version = run_program("--version", env=environment)
    assert (version.returncode, version.stderr) == (0, "")
    (tmp_path / "script.py").write_text(KERNEL)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], env=environment, capture_output=True, text=True)
    assert done.stdout == "6 ['total']\n", done.stderr


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, lp_pipeline; print({'dagster', 'numba', 'pandas'} & set(sys.modules), lp_pipeline.__all__)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "set() ['build_definitions']\n"
