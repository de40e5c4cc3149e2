import ast
import string

from lp_pipeline.assets.portrait import WHAT_TO_SUPPLY
from lp_pipeline.methods.allocation.labels import LABEL_WORDS
from lp_pipeline.methods.portrait.indices import INDICES
from lp_pipeline.report.words import Words, translations
from lp_pipeline_tests.support.sites import ROOT

CHINESE = translations("zh")
PHRASES = {english: words for english, words in CHINESE.items() if isinstance(words, str)}


def nodes(package):
    for path in (ROOT / "lp_pipeline" / package).rglob("*.py"):
        yield from ast.walk(ast.parse(path.read_text()))


def first_arguments(package, *functions):
    calls = (node for node in nodes(package) if isinstance(node, ast.Call))
    return [call.args[0] for call in calls if ast.unparse(call.func) in functions]


def fields(template):
    return {field for _, field, _, _ in string.Formatter().parse(template) if field}


def test_every_phrase_has_chinese_and_none_is_left_over():
    asked_for = {text.value for text in first_arguments("report", "t", "day.words", "self.words")}
    names = {*INDICES, *(word for pair in LABEL_WORDS.values() for word in pair), *translations("en")}
    assert (asked_for | names) - PHRASES.keys() == set()
    in_the_code = {node.value for node in nodes("") if isinstance(node, ast.Constant)}
    assert PHRASES.keys() - in_the_code == set()


def test_translations_have_the_same_fields():
    for english, chinese in (PHRASES | CHINESE["findings"] | CHINESE["notes"]).items():
        assert fields(english) == fields(chinese)


def test_every_note_of_a_stage_has_chinese():
    notes = list(WHAT_TO_SUPPLY.values())
    for text in first_arguments("assets", "build.note", "build.warn"):
        if not isinstance(text, ast.Name):
            parts = text.values if isinstance(text, ast.JoinedStr) else [text]
            notes.append("".join(part.value if isinstance(part, ast.Constant) else "7" for part in parts))
    assert [note for note in notes if Words("zh").note(note) == note] == []
    assert len(notes) == len(CHINESE["notes"])


def test_stored_text_is_translated_and_ids_are_not():
    words = Words("zh")
    assert words.stored("never below 0.31 kW all day; small, flat") == "全天负荷从未低于 0.31 kW；规模小、曲线平坦"
    assert words.note("Nobody was called for low. Supply its bids or awards in dr_bids.csv.").startswith("low 没有")
    assert words.note("There are no commercial customers, so the other categories split the whole pool.")[2:4] == "商业"
