import csv
import io
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pytest
from hypothesis import given
from hypothesis import strategies as st

from caplink.common.csv_files import VERBATIM, Dialect, csv_text, read_csv
from tests.helpers import ROOT

PIECES = [*"=+-@'\",;| \t\r\n0.1aé李\uff1d", "NA", "nan", "1e5", "<b>"]
TEXTS = st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join)
ORDINARY = pd.DataFrame(
    {
        "area": ["North", None, "'s-Hertogenbosch", "São Tomé"],
        "sex": pd.Categorical(["male", "female", None, "male"]),
        "typed": pd.array(["a", None, "", "b, c"], "string[pyarrow]"),
        "n": pd.array([1, None, -3, 10**12], "Int64"),
        "seen": np.array([0, 1, 1, 0], np.int8),
        "share": [0.008764, 1e-06, np.nan, -2.0],
        "weight": np.array([0.1, 2.5, -7.3, np.nan], np.float32),
        "flag": [True, False, True, True],
        "day": pd.to_datetime(["2025-01-31", None, "2024-02-29", "2025-01-31"]),
        "nothing": [None] * 4,
    }
)


@pytest.mark.parametrize("rows", [0, 1, 4])
def test_ordinary_tables_are_written_as_pandas_writes_them(rows):
    table = ORDINARY[:rows]
    assert csv_text(table) == table.to_csv(index=False, lineterminator="\n")
    assert csv_text(table[["area"]]) == table[["area"]].to_csv(index=False, lineterminator="\n")
    piped = csv_text(table, Dialect("|", "\r\n"))
    assert piped == table.to_csv(index=False, sep="|", lineterminator="\r\n")


def test_all_text_is_quoted_as_arrow_quotes_it():
    table = pa.Table.from_pandas(ORDINARY.loc[:, :"seen"])
    sink = io.BytesIO()
    pyarrow.csv.write_csv(table, sink)
    assert csv_text(table, Dialect(quotes_all_text=True)) == sink.getvalue().decode()


@given(TEXTS, st.lists(TEXTS, min_size=1, max_size=5), st.sampled_from([object, "category"]))
def test_any_text_comes_back_and_none_is_a_formula(header, labels, kind):
    table = pd.DataFrame({header: pd.Series(labels, dtype=kind), "count": 1})
    text = csv_text(table)
    assert csv_text(pa.table({name: pa.array(table[name]) for name in table})) == text
    rows = list(csv.reader(io.StringIO(text, newline="")))
    assert [row[1:] for row in rows] == [["count"]] + [["1"]] * len(labels)
    assert not any(row[0][0] in "=+-@\t\r\n\uff1d" for row in rows)
    back = read_csv(io.BytesIO(text.encode()))
    assert list(back) == [header, "count"]
    assert list(map(str, back[header])) == labels
    verbatim = csv.reader(io.StringIO(csv_text(table, VERBATIM), newline=""))
    assert [row[0] for row in verbatim] == [header, *labels]


def test_numbers_come_back_as_numbers_and_codes_as_text():
    text = "area,name,count,share,blanks\n06037,NA,3,0.5,\n39001,null,-4,2.0,7\n"
    table = read_csv(io.BytesIO(text.encode()))
    assert table.iloc[0].tolist()[:4] == ["06037", "NA", 3, 0.5]
    assert csv_text(table) == text


def test_batches_of_rows_join_up(monkeypatch):
    tables = ORDINARY, pa.Table.from_pandas(ORDINARY.loc[:, :"seen"])
    whole = list(map(csv_text, tables))
    monkeypatch.setattr("caplink.common.csv_files._ROWS_AT_ONCE", 3)
    assert list(map(csv_text, tables)) == whole


def test_nothing_else_writes_csv():
    other_writer = re.compile(r"\.to_csv\(|write_csv\(|CSVWriter|csv\.(Dict)?[wW]riter")
    sources = (ROOT / "pipeline").rglob("*.py")
    assert not [path.name for path in sources if other_writer.search(path.read_text("utf-8"))]
