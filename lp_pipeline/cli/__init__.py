"""The commands. They parse arguments and print; the work is done in the layers below."""

import os

# With huge pages, or a pool of its own for Arrow, freed memory stays with the process, and a night is no quicker.
# Both libraries read these when they are imported.
os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
