import pickle
from datetime import date

import numpy as np
import pytest

from lp_pipeline.messages import Message, examples
from lp_pipeline.store.provenance import Provenance

REFUSED = Message("file.refused", file="a.csv", why=examples(["7", "8", "9", "10"], np.int64(1200)))


def test_a_message_and_those_inside_it_are_worded_when_shown():
    assert str(REFUSED) == REFUSED.worded("en") == "Refused a.csv: 1,200 (7, 8, 9, ...)"
    assert REFUSED.worded("zh") == "已拒收 a.csv：1,200 个（7、8、9、...）"


def test_what_is_stored_is_the_code_and_arguments():
    stored = Provenance(notes=[REFUSED]).model_dump_json()
    assert "Refused" not in stored
    assert Provenance.model_validate_json(stored).notes == [REFUSED]
    assert Message.from_json(REFUSED.to_json()) == pickle.loads(pickle.dumps(REFUSED)) == REFUSED


@pytest.mark.parametrize("text", ["{file}", "%s", "file.refused", "low"])
def test_users_text_is_never_read_as_a_field_or_a_code(text):
    assert Message("file.refused", file=text, why=date(2025, 7, 1)).worded("zh") == f"已拒收 {text}：2025-07-01"


def test_a_sentence_from_an_old_store_is_shown_as_it_is():
    (note,) = Provenance.model_validate_json('{"notes": ["There are no {odd} customers."]}').notes
    assert note.worded("zh") == "There are no {odd} customers."


def test_a_code_that_this_release_lacks_is_shown_with_its_arguments():
    shown = Message("retired.note", meters=7).worded("en")
    assert "retired.note" in shown
    assert "7" in shown
