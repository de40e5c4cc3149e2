"""The commands. They parse arguments and print; the work is done in the layers below."""

from lp_pipeline.cli.allocator import share_memory_pools

share_memory_pools()
