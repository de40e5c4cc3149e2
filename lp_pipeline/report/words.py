"""The words of a page, in its language."""

import pandas as pd

from lp_pipeline.messages import Message, term, translations
from lp_pipeline.store.message_columns import MessageColumn


class Words:
    """Pages call it ``t``, as is usual with gettext."""

    def __init__(self, language: str) -> None:
        self.language = language

    def __call__(self, label: str, /, **values: object) -> str:
        """One of the page's own labels. Its English is its id in ``messages/locale/zh/report.po``."""
        return translations(self.language).gettext(label).format(**values)

    def message(self, message: Message) -> str:
        return message.worded(self.language)

    def sentences(self, *sentences: str) -> str:
        """One after another. Chinese has no space between them."""
        return ("" if self.language == "zh" else " ").join(sentences)

    def term(self, name: str) -> str:
        """A fixed name from the tables, such as a level or a category."""
        return self.message(term(name))

    def terms(self, names: pd.Series) -> pd.Series:
        """``term`` of a column, which may be long and have nulls."""
        return names.map({name: self.term(name) for name in names.dropna().unique()})

    def column(self, rows: pd.DataFrame, name: str) -> pd.Series:
        """A stored column of messages, such as ``reason``, with empty text where there is none."""
        worded = MessageColumn.stored(rows, name).worded(self.language)
        return worded.fill_null("").to_pandas().set_axis(rows.index)
