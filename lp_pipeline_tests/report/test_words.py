import ast
import string

import pandas as pd
import pytest

from lp_pipeline.assets.allocation.shares import USUAL_CATEGORIES as CATEGORIES
from lp_pipeline.messages import Message, term, translations
from lp_pipeline.methods.allocation.labels import LABEL_WORDS
from lp_pipeline.methods.portrait.indices import INDICES, POTENTIALS
from lp_pipeline.methods.portrait.scores import SCORE_LEVELS
from lp_pipeline.methods.response.rounds import CALL_LEVELS
from lp_pipeline.report.words import Words
from lp_pipeline_tests.support.sites import ROOT

BASES = ["gaussian_process", "prior", "no_load", "no_room", "no_bid", "no_history"]
TRAITS = ["typical", *(trait for pair in LABEL_WORDS.values() for trait in pair)]


def labels():
    for path in (ROOT / "lp_pipeline" / "report").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in ("t", "day.words", "self.words"):
                yield ast.literal_eval(node.args[0])


def fields(template):
    return {field for _, field, _, _ in string.Formatter().parse(template) if field}


def test_every_label_has_chinese_with_the_same_fields():
    chinese = {label: translations("zh").gettext(label) for label in labels()}
    assert len(chinese) > 100
    assert [label for label, words in chinese.items() if words == label or fields(words) != fields(label)] == []


@pytest.mark.parametrize("language", ["en", "zh"])
def test_every_fixed_name_has_a_term(language):
    names = [*INDICES, *POTENTIALS, *SCORE_LEVELS, *CALL_LEVELS, *CATEGORIES, *BASES, *TRAITS]
    assert [name for name in names if term(name).worded(language) == term(name).to_json()] == []


def test_stored_messages_are_worded_and_older_rows_keep_their_english():
    message = Message("charger.never_idle", floor_kw=0.31)
    rows = pd.DataFrame(
        {"reason": [str(message), "from an older release", None], "reason_message": [message.to_json(), None, None]}
    )
    assert list(Words("zh").column(rows, "reason")) == ["全天负荷从未低于 0.31 kW", "from an older release", ""]
    assert list(Words("en").column(rows, "reason")) == ["never below 0.31 kW all day", "from an older release", ""]
