"""How every benchmark prints a table."""

import pandas as pd


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(index=False, float_format='{:.4g}'.format, na_rep='')}", flush=True)
