"""What ``kill -9`` leaves, without the cost of a process."""

import shutil
from itertools import count

import pytest

from lp_pipeline.ingest import delivery
from lp_pipeline.store import files


class Killed(BaseException):
    pass


def killed_after(writes, root, work):
    """Put the site back as it stood at one of the moments when ``work`` flushed something, with no tidying up.

    Each file is flushed just before it is published and just after. Returns whether the work got that far.
    """
    image = root.with_name(f"{root.name} killed")
    moments = count()

    def sync(_):
        if next(moments) == writes:
            shutil.copytree(root, image)
            raise Killed

    with pytest.MonkeyPatch.context() as patch:
        for module in (files, delivery):
            patch.setattr(module, "sync", sync)
        try:
            work()
        except Killed:
            shutil.rmtree(root)
            image.rename(root)
            return True
    return False
