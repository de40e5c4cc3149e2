import numpy as np

from lp_pipeline.messages import Message
from lp_pipeline.store.message_columns import MessageColumn, join_clauses


def no_level(slots):
    return Message("charger.no_level", slots=slots)


def test_joined_columns_equal_each_rows_own_message():
    first = MessageColumn.where(np.array([True, True, False, False]), no_level, np.array([1, 2, 3, 4]))
    second = MessageColumn.where(np.array([True, False, True, False]), lambda: no_level(9))
    joined = join_clauses(first, second)
    expected = [Message("clauses", clauses=list(map(no_level, slots))) for slots in ([1, 9], [2], [9])]
    assert joined.json.to_pylist() == [*(message.to_json() for message in expected), None]
    for language in ("en", "zh"):
        assert joined.worded(language).to_pylist() == [*(message.worded(language) for message in expected), None]


def test_each_distinct_message_is_made_once():
    made = []

    def make(slots):
        made.append(slots)
        return no_level(slots)

    column = MessageColumn.where(np.ones(3000, dtype=bool), make, np.arange(3000) % 3)
    assert made == [0, 1, 2]
    assert column.english[2999].as_py() == str(no_level(2))
