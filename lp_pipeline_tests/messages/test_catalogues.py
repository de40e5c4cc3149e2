"""The catalogues agree with the code, and with each other."""

import ast
import string

import pytest

from lp_pipeline.messages.catalogue import catalogues
from lp_pipeline_tests.support.sites import ROOT

NODES = [node for path in (ROOT / "lp_pipeline").rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
CONSTANTS = {node.value for node in NODES if isinstance(node, ast.Constant)}


def entries(language):
    """Each entry's id, and its wordings: one, or one for each plural form."""
    for catalogue in catalogues(language):
        for entry in catalogue:
            if entry.pluralizable:
                yield entry.id[0], entry.string
            elif entry.id:
                yield entry.id, (entry.string,)


ENGLISH = dict(entries("en"))
CHINESE = dict(entries("zh"))


def fields(*wordings):
    return {field for wording in wordings for _, field, _, _ in string.Formatter().parse(wording) if field}


def messages_made():
    """The code and argument names of each ``Message(...)``. Codes are written out, so that they can be searched for."""
    for node in NODES:
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "Message":
            code = node.args[0]
            if not ast.unparse(code).startswith("f'term."):
                yield ast.literal_eval(code), {keyword.arg for keyword in node.keywords}


@pytest.mark.parametrize("catalogue", [ENGLISH, CHINESE], ids=["en", "zh"])
def test_every_message_has_a_wording_that_uses_its_arguments(catalogue):
    made = list(messages_made())
    assert {code for code, _ in made} - catalogue.keys() == set()
    # A count may do no more than choose the plural.
    wrong = [code for code, given in made if fields(*catalogue[code]) not in (given, given - {"count"})]
    assert wrong == []


def test_everything_in_english_is_in_chinese_too():
    assert ENGLISH.keys() - CHINESE.keys() == set()
    assert [code for code, wordings in (ENGLISH | CHINESE).items() if not all(wordings)] == []


@pytest.mark.parametrize("language", ["en", "zh"])
def test_no_entry_is_in_two_files_or_left_over(language):
    ids = [code for code, _ in entries(language)]
    assert len(ids) == len(set(ids))
    unused = [code for code in ids if code.removeprefix("term.") not in CONSTANTS and not code.startswith("join.")]
    assert unused == []
