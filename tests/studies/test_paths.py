import os
import re
import tomllib

import pytest

import bayesgar as bg
from bayesgar.errors import OptionError
from bayesgar.studies.loading import load

REST = "models.historical = {}\n"


def loaded(tmp_path, text):
    (tmp_path / "study.toml").write_text(REST + text, encoding="utf-8", newline="\r\n")
    return load(tmp_path / "study.toml")


@pytest.mark.parametrize(
    ("text", "meant", "place"),
    [
        (r'data.file = "C:\Users\me\gdp.csv"', r"C:\Users\me\gdp.csv", "line 2"),
        (r'data.file = "C:\\Users\me.csv"  # a\b', r"C:\Users\me.csv", "line 2"),
        (r'data.file = "\\server\share\é.csv"', r"\\server\share\é.csv", "line 2"),
        (r'data = { column = "a\nb", file = "..\gdp.csv" }', r"..\gdp.csv", "line 2"),
        ('data.predictor_tables = [\n"a.csv",\n"D:\\m.csv",\n]', r"D:\m.csv", "line 4"),
        (r'''data.file = "C:\Côte d'Ivoire.csv"''', r"C:\Côte d'Ivoire.csv", "line 2"),
        (r'data.column = "geo\TIME_PERIOD"', r"geo\TIME_PERIOD", "line 2"),
        (r"data.file = C:\my data\gdp.csv", r"C:\my data\gdp.csv", "needs quotes"),
        (r'data.file = "data\new.csv"', r"data\new.csv", "data.file"),
        (r'data.file = "\\nas\rates\été.csv"', r"\\nas\rates\été.csv", "line 2"),
        (r'data.file = "\\nas\rates\tür.csv"', r"\\nas\rates\tür.csv", "data.file"),
        (r'data.predictors.x = "C:\temp\fci.csv"', r"C:\temp\fci.csv", "data.predictors.x"),
        (r'data.predictors.x.file = "a\b.csv"', r"a\b.csv", "data.predictors.x.file"),
        (r'data.predictor_tables = { "a\t.csv" = ["x"] }', r"a\t.csv", "data.predictor_tables"),
        (r'data.predictor_tables = ["a", "a\t.csv"]', r"a\t.csv", "data.predictor_tables[2]"),
        (r'forecast = [{}, { data.file = "a\n.csv" }]', r"a\n.csv", "forecast[2].data.file"),
        (r'score.recessions = "a\recessions.csv"', r"a\recessions.csv", "score.recessions"),
    ],
)
def test_a_windows_path_is_shown_in_two_forms_that_work(tmp_path, text, meant, place):
    with pytest.raises(OptionError, match=re.escape(place)) as raised:
        loaded(tmp_path, text)
    forms = re.search(r"Write (.*) or, if it is a path, (.*)\.$", str(raised.value)).groups()
    assert [tomllib.loads(f"x = {x}")["x"] for x in forms] == [meant, meant.replace("\\", "/")]


def test_backslashes_that_are_meant_stay(tmp_path):
    text = r"""
    title = "Risks\nfrom gdp.csv"
    [data]
    file = 'data\new.csv'
    column = "Real\nGDP"
    select.file = "a\tb"
    predictors = { x = "C:\\new\\x.csv", y.column = "a\nb" }
    """
    study = loaded(tmp_path, text)
    assert (study.data.file, study.data.predictors["x"].file) == (r"data\new.csv", r"C:\new\x.csv")


def test_another_fault_is_not_blamed_on_a_sound_path(tmp_path):
    with pytest.raises(OptionError, match="such as a quarter, needs quotes"):
        loaded(tmp_path, r"""data = { file = "C:\\a.csv", sheet = 'a\b', end = 2007Q4 } # C:\x""")


@pytest.mark.skipif(os.name == "nt", reason="Windows can open these")
@pytest.mark.parametrize(
    ("file", "remedy"),
    [
        (r"data\gdp.csv", 'Write "data/gdp.csv"'),
        (r"C:\data\gdp.csv", "C: is a drive of Windows"),
        ("H:/gdp.csv", "H: is a drive of Windows"),
        (r"\\nas\rates\gdp.csv", r"\\nas\rates is a drive of Windows"),
        ("data/gdp.csv", "Correct it"),
    ],
)
def test_a_study_from_windows_is_told_why_its_file_is_not_found(tmp_path, file, remedy):
    loaded(tmp_path, f"data.file = '{file}'\nforecast = {{}}")
    with pytest.raises(OptionError, match=re.escape(remedy)):
        bg.run_study(tmp_path / "study.toml", out=tmp_path / "out")
