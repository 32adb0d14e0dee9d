import re
import subprocess
import sys
import unicodedata
from xml.etree import ElementTree

import pytest
import shellingham
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesgar import escaping
from bayesgar.escaping import from_cell, printable, quoted, to_cell

SIGNS = [*"aé1 ,@%$\\\"'`!^&|<>(){}[];#*?~=:-“’", "%PATH%", "$HOME"]
WORDS = ["", *(a + b + c for a in SIGNS for b in SIGNS for c in ("", "x", ' "', "\\"))]


def test_no_character_is_left_that_a_terminal_obeys_or_xml_refuses():
    shown = printable("".join(map(chr, range(0x10000))))
    assert {x for x in shown if unicodedata.category(x) in ("Cc", "Cs", "Zl", "Zp")} == {"\n"}
    turning = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
    assert not turning & set(map(unicodedata.bidirectional, shown))
    assert ElementTree.fromstring(f"<a><![CDATA[{shown}]]></a>".encode()).text == shown
    assert printable(shown) == shown


def test_control_characters_are_spelt_out_and_writing_is_left_alone():
    assert printable("a\x1b[2J\x9b\u202e\rb\r\nc") == "a\\x1b[2J\\x9b\\u202e\\rb\nc"
    writing = "Côte d’Ivoire\n\u200eمصر\u200f می\u200cرود 日本\u3000\xa0C:\\data"
    assert printable(writing) == writing


@settings(max_examples=60)
@given(st.text("=+-@'1.ea", max_size=5))
def test_a_cell_is_a_number_or_no_formula_and_gives_its_text_back(text):
    cell = to_cell(text)
    assert from_cell(cell) == text
    try:
        float(text)
    except ValueError:
        assert not cell.startswith(tuple("=+-@"))
    else:
        assert cell == text


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_a_posix_shell_gets_each_word_as_it_was():
    words = [*WORDS, "a\nb", "a\tb'", "\x1b[31m\u202e"]
    script = printable(" ".join([r"printf '%s\0'", *map(quoted, words)]))
    said = subprocess.run(["sh"], input=script.encode(), capture_output=True, check=True).stdout
    assert said.decode().split("\0")[:-1] == words


@pytest.fixture
def on_windows(monkeypatch):
    def quote(words, shell):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", "win32")
            patch.setattr(escaping, "_windows_shell", lambda: shell)
            return [quoted(word) for word in words]

    return quote


@pytest.mark.parametrize("shell", ["cmd", "powershell", "pwsh", "bash"])
def test_usual_words_have_one_form_for_all_of_windows_shells(on_windows, shell):
    bare = ["gap:CG_DTYPE=C", "data/gdp.csv", "Österreich", "2020Q1:2020Q4"]
    assert on_windows(bare, shell) == bare
    others = ["A,B", "@x", "GDP (US$)", "annual %", "x=a * b", "Côte d'Ivoire", r"C:\m\a.py:N"]
    assert on_windows(others, shell) == [f'"{word}"' for word in others]


def test_each_powershell_has_its_own_form_of_the_rest(on_windows):
    words = ["US$bn", "it's `a`", 'a "b"', "C:\\my data\\", "$a\x1b"]
    same = ["'US$bn'", "'it''s `a`'"]
    control = '"`$a$([char]27)"'
    assert on_windows(words, "pwsh") == [*same, "'a \"b\"'", "'C:\\my data\\'", control]
    older = ['\'"a ""b"""\'', "'\"C:\\my data\\\\\"'"]
    assert on_windows(words, "powershell") == [*same, *older, control]


def through_cmd(line):
    """By the rules that Microsoft gives: variables first, then carets outside quotes."""
    line, passed = re.sub("%PATH%", "C:/bin", line), ""
    for position, part in enumerate(line.split('"')):
        if position % 2 == 0:
            assert not re.search(r"(?<!\^)[&|<>]", part)
            part = re.sub(r"\^(.)", r"\1", part)
        passed += '"' * (position > 0) + part
    return passed


def as_argument(line):
    """By Microsoft's "Parsing C command-line arguments"."""
    word, is_inside, slashes, letters = "", False, 0, list(line)
    while letters:
        letter = letters.pop(0)
        if letter != '"':
            assert is_inside or letter != " "
            word += letter
        else:
            word = word[: len(word) - (slashes + 1) // 2]
            if slashes % 2:
                word += '"'
            elif is_inside and letters[:1] == ['"']:
                word += letters.pop(0)
            else:
                is_inside = not is_inside
        slashes = slashes + 1 if letter == "\\" else 0
    assert not is_inside
    return word


def test_cmd_passes_each_word_on_as_it_was(on_windows):
    assert as_argument(r"a\\\"b") == r"a\"b" and as_argument(r'a\\\\"b c"') == r"a\\b c"
    assert [as_argument(through_cmd(x)) for x in on_windows(WORDS, "cmd")] == WORDS
    assert on_windows(["Real GDP\n(SA)"], "cmd") == ['"Real GDP (SA)"']


def test_without_a_shell_in_sight_it_is_windows_own(monkeypatch):
    def fail():
        raise shellingham.ShellDetectionFailure

    monkeypatch.setattr(shellingham, "detect_shell", fail)
    assert escaping._windows_shell.__wrapped__() == "powershell"
