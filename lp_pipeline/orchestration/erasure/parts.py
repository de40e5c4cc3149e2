"""Take a customer's rows out of the days that are stored in parts. Folders keep their names, so nothing goes stale."""

import pyarrow.parquet as pq

from lp_pipeline.store.erasures import Erasures
from lp_pipeline.store.files import replacing
from lp_pipeline.store.parts.cache import clear_cache
from lp_pipeline.store.parts.cleanup import remove_unused_parts, stored_folders
from lp_pipeline.store.parts.folders import DRAWS_ON, INDEX, INDEX_SCHEMA, Folder, Part, remove_folder, write_list
from lp_pipeline.store.parts.writer import write_part_file
from lp_pipeline.store.store import Store


def _erase_from_part(folder: Folder, part: Part, erasures: Erasures) -> Part:
    """Gives its new entry in the index, whose first or last id may have been the customer's."""
    path = folder.path / part.file
    id_column = folder.table.key[0]
    with pq.ParquetFile(path) as file:
        keys = file.read([id_column, "day"])
        day = keys["day"][0].as_py() if len(keys) else None
        ids = erasures.without(keys, day)[id_column]
        rows = file.read() if len(ids) < len(keys) else None
    if rows is not None:
        with replacing(path) as temporary:
            write_part_file(temporary, erasures.without(rows, day))
    lowest_id, highest_id = (ids[0].as_py(), ids[-1].as_py()) if len(ids) else ("", "")
    return part._replace(lowest_id=lowest_id, highest_id=highest_id, rows=len(ids))


def erase_from_parts(store: Store, erasures: Erasures) -> None:
    """Borrowers go before their lenders, so that every table can be read at every moment."""
    remove_unused_parts(store.root)
    clear_cache(store.root)
    for table in reversed(DRAWS_ON):
        for folder in stored_folders(store.root, table):
            if not folder.is_whole():
                remove_folder(folder.path)  # it can't be searched, and its day counts as missing already
                continue
            parts = [_erase_from_part(folder, part, erasures) for part in folder.parts]
            if parts != folder.parts:
                write_list(folder.path / INDEX, parts, INDEX_SCHEMA)
