"""The portrait's groups in words, for the report, the work lists and the explanations."""

import pandas as pd

from lp_pipeline.messages import Message, term
from lp_pipeline.methods.portrait.indices import INDICES
from lp_pipeline.methods.portrait.names import name_groups
from lp_pipeline.report.day import Day


def group_names(day: Day) -> pd.Series:
    """Each group's name, by its number."""
    clusters = day.table("portrait_clusters").set_index("customer_id").cluster
    indices = day.table("potential_indices").set_index("customer_id").loc[clusters.index, list(INDICES)]
    names = {
        number: day.words.message(Message("portrait.group_name", traits=[term(trait) for trait in traits]))
        for number, traits in name_groups(indices.astype(float), clusters).items()
    }
    return pd.Series({number: name[0].upper() + name[1:] for number, name in names.items()}, dtype=str)
