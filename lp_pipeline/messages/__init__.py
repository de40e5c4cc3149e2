"""What the program says to people. A message is a code and arguments, and is worded only when it is shown."""

from lp_pipeline.messages.catalogue import Language, translations
from lp_pipeline.messages.message import Message, StoredMessage, day_spans, examples, term
from lp_pipeline.messages.money import money_text

__all__ = ["Language", "Message", "StoredMessage", "day_spans", "examples", "money_text", "term", "translations"]
