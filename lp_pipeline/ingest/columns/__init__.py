"""What the columns of a table of readings hold. The long, wide and column-for-each-meter layouts share this.

``header`` finds where the data starts, ``table`` samples it, and ``profile`` says what each column's cells are. The
``*_columns`` modules then give columns their roles by that content, with ``vocabulary`` to break ties, and ask where
the file can't tell. ``block_reader`` reads rows under those roles.
"""
