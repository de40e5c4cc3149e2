"""A kernel on disk is used for as long as all that was compiled into it is the same, and no longer."""

import importlib
import linecache
import sys

import numba
import pytest

from lp_pipeline.methods import kernel_cache

HEADER = "from lp_pipeline.methods.compiled import kernel\n"
MODULES = {
    "__init__": "",
    "limits": "LIMIT = 100\nUNUSED = 1\n",
    "inner": HEADER + "@kernel\ndef base():\n    return 1\n",
    "middle": HEADER + "from kernels.inner import base\n@kernel\ndef tenfold():\n    return 10 * base()\n",
    "outer": HEADER
    + "from kernels import middle\nfrom kernels.limits import LIMIT\n"
    + "@kernel\ndef total():\n    return middle.tenfold() + LIMIT\n",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "kernels").mkdir()
    for name, source in MODULES.items():
        (tmp_path / "kernels" / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(kernel_cache, "PACKAGE", "kernels")
    return tmp_path / "kernels"


def call_afresh():
    """The outer kernel's result, as a new process would get it, and whether it came from disk."""
    total = importlib.import_module("kernels.outer").total
    result = total()
    for name in [name for name in sys.modules if name.partition(".")[0] == "kernels"]:
        del sys.modules[name]
        kernel_cache._fingerprints.pop(name, None)
    linecache.clearcache()
    return result, bool(total.stats.cache_hits)


def test_a_change_in_another_module_is_compiled_in(package):
    def change(module, old, new):
        path = package / f"{module}.py"
        path.write_text(path.read_text().replace(old, new))

    users_choice = numba.config.CACHE_LOCATOR_CLASSES
    assert call_afresh() == (110, False)
    assert call_afresh() == (110, True)
    files = set(package.rglob("*.nb?"))
    change("inner", "return 1", "return 2")
    assert call_afresh() == (120, False)
    change("limits", "LIMIT = 100", "LIMIT = 300")
    assert call_afresh() == (320, False)
    change("limits", "UNUSED = 1", "UNUSED = 2")
    assert call_afresh() == (320, True)
    assert set(package.rglob("*.nb?")) == files
    assert users_choice == numba.config.CACHE_LOCATOR_CLASSES
