"""Linking sites that send tokens in place of names."""

import hashlib
import importlib
import json
import re

import pandas as pd
import pytest
from anyascii import anyascii
from pypinyin.constants import PINYIN_DICT

from caplink import InputError
from caplink.common.keys import StudyKey
from caplink.common.tokens import FIRST_TOKENS
from caplink.stages.ingest import ingest
from tests.helpers import (
    KEY,
    ROOT,
    SITE_KEY,
    by_source,
    configure,
    encoded_outcome,
    encoded_tables,
    outcome_of,
    rows,
    simulated,
)


@pytest.fixture(scope="module")
def sent_files():
    """Each site's encoded file, kept from the first test that makes it."""
    return {}


@pytest.fixture
def sites(study, cli, sent_files):
    """Three sites have encoded; `office.toml` links their files."""
    records = simulated(population=500)
    study.with_records(records)
    study.write("sites.key", SITE_KEY.file_text())
    text = configure(by_source(records))[1]
    study.write("site.toml", text.split("\n", 2)[2] + '[identifier]\nsite_key_file = "sites.key"\n')
    study.write("office.toml", re.sub(r'path = "(\w+)\*\.\*"', r'path = "sent/\1.caplink"', text))

    def encode(name, *options):
        out = study.folder / "sent" / f"{name}.caplink"
        out.unlink(missing_ok=True)
        return cli(
            "encode", study.folder / "site.toml", name, "--out", out, "--json", *options
        ).json

    (study.folder / "sent").mkdir()
    for name in by_source(records):
        if name not in sent_files:
            encode(name)
            sent_files[name] = (study.folder / "sent" / f"{name}.caplink").read_bytes()
        study.write(f"sent/{name}.caplink", sent_files[name])
    return records, encode, study.folder / "office.toml"


def test_the_file_holds_no_name_or_birth_date_and_ignores_row_order(study, sites):
    records, encode, _ = sites
    path = study.folder / "sent" / "rehab.caplink"
    text = path.read_text()
    first, header, body = text.split("\n", 2)
    assert first == "caplink-encoded-1"
    assert json.loads(header)["key_fingerprint"] == SITE_KEY.fingerprint
    words = set(re.findall(r"[\w-]+", body.split("\n", 1)[1].lower()))
    secret = records[["given_name", "family_name", "mother_given_name", "birth_date", "postcode"]]
    assert not words & {cell.lower() for cell in secret.to_numpy().ravel() if len(cell) > 1}
    study.write("rehab.csv", by_source(records)["rehab"][::-1])
    encode("rehab")
    assert path.read_text() == text


def test_the_office_runs_explains_decides_and_replays(sites, cli):
    records, _, office = sites
    summary = cli("run", office, "--json").json
    assert summary["persons"] == pytest.approx(records["person"].nunique(), rel=0.02)
    assert summary["estimate"]["adjusted"]["measured"]
    apart = [
        f"{row.source}:{row.record_id}"
        for row in records.drop_duplicates("person")[:2].itertuples()
    ]
    (pair,) = cli("explain", office, *apart, "--json", "--show-values").json["pairs"]
    assert pair["probability"] < 0.01
    assert pair["evidence"][0]["level"] == "0 agree"
    cli("decide", office, *apart, "same", "--by", "A", "--reason", "The sites say so")
    assert (
        cli("run", office, "--json", "--set=matching.freeze=true").json["persons"]
        == summary["persons"] - 1
    )
    for command in (
        ["rerun", 1],
        ["erase", apart[0], "--by=A", "--reason=B"],
        ["run"],
        ["verify"],
        ["check"],
    ):
        assert cli(command[0], office, *command[1:]).status == 0, command


def test_leshans_windows_come_through_encoding():
    fields = ["record_id", "full_name", "sex", "birth_date", "admitted", "discharged"]
    frames = {"a": pd.read_csv(ROOT / "fixtures/leshan/rehab.csv", header=0, names=fields)}
    options = {"windows.design": "leshan"}
    keyed, clear = encoded_outcome(frames, options), outcome_of(frames, options)
    # The turnover's interval depends on how the persons happen to be numbered.
    ours, theirs = (one.windows_summary() | {"turnover": None} for one in (keyed, clear))
    assert ours == theirs


def test_files_that_cannot_be_linked_are_refused(study, sites, cli):
    _, encode, office = sites

    def refusal(*options):
        done = cli("run", office, *options)
        assert done.status == 2
        return done.err

    assert "is encoded and rehab.csv is not" in refusal("--set=sources.rehab.path=rehab.csv")
    assert "only the site can apply" in refusal("--set=eligibility.age=[20, 30]")
    assert "estimate.age_groups = [25, 35, 45]" in refusal("--set=estimate.age_groups=[30]")
    encode("rehab", "--set=identifier.scheme=hr")
    assert "different rules: identifier.scheme" in refusal()
    study.write("other.key", StudyKey.generate().file_text())
    encode("rehab", "--set=identifier.site_key_file=other.key")
    assert "different keys" in refusal()
    encode("rehab")
    path = study.folder / "sent" / "rehab.caplink"
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.rindex(b"\n", 0, -1)])
    assert "cut short" in refusal()
    path.write_bytes(whole.replace(b"encoded-1", b"encoded-2"))
    assert "later caplink" in refusal()
    path.write_bytes(whole.replace(b"\n", b"\r\n"))
    assert cli("run", office).status == 0


def test_the_sites_eligibility_holds_at_the_office(sites, cli):
    _, encode, office = sites
    sent = encode("rehab", "--set=eligibility.age=[20, 30]")["records"]
    assert sent["excluded"] > 0
    assert cli("run", office, "--json").json["sources"]["rehab"]["used"] == sent["used"]


def test_a_shared_study_file_may_map_a_column_that_this_site_lacks(sites):
    warnings = sites[1]("rehab", "--set=columns.national_id=Health card")["warnings"]
    assert "no national_id is encoded" in warnings[0]


def test_the_first_tokens_keep_their_values():
    """The digests are of what release 0.1.0 gave for these records."""
    records = rows(
        "record_id,given_name,family_name,mother_given_name,birth_date,sex,postcode,address,"
        "national_id,client_id",
        "1,Mary Ann,Dvořák-Lee,Eva,1984-03-27,F,AB1 2CD,4 Mill Lane,XXX-XX-1234,C7",
        "2,فاطمه,قاسمي,,1990-01-01,F,,,,",
        "3,乐,曾,,1975-11-02,M,,,110105197511021234,",
        "4,James,Berry Jr,,1991-05-16,M,,,,",
        "5,민준,이,,1962-08-10,M,,,,",
    )
    (table,) = encoded_tables({"a": records})["a"]
    columns = dict(zip(table.cells.headers, table.cells.columns, strict=True))
    values = [columns[name].to_pylist() for name in ("identifier", *FIRST_TOKENS)]
    assert hashlib.sha256(repr(values).encode()).hexdigest()[:16] == "a62c4cdbc6ff8abc"
    assert table.facts["encoded"]["rules"]["tokens"] == "841c5b68f776838f"


@pytest.mark.parametrize("table", ["letters", "characters"])
def test_a_library_that_reads_one_letter_otherwise_changes_the_rules(table, monkeypatch):
    frame = rows("record_id,given_name,family_name,birth_date,sex", "1,Ann,Lee,1984-03-27,F")
    tables = encoded_tables({"a": frame})
    # A file of the first release states no such rule, and so agrees with both.
    tables = encoded_tables({"old": frame}) | tables
    del tables["old"][0].facts["encoded"]["rules"]["transliteration"]
    token_rules = importlib.import_module("caplink.stages.identify.token_rules")
    if table == "letters":
        monkeypatch.setattr(token_rules, "anyascii", lambda c: "q" if c == "ქ" else anyascii(c))
    else:
        monkeypatch.setitem(PINYIN_DICT, ord("谌"), "shèn")
    monkeypatch.setattr(
        token_rules, "transliteration_digest", token_rules.transliteration_digest.__wrapped__
    )
    tables |= encoded_tables({"b": frame})
    with pytest.raises(InputError, match=r"^a\.caplink and b\.caplink .* rules: transliteration"):
        ingest(tables, configure(tables)[0], KEY)


def test_areas_own_strata_and_deaths_reach_the_office():
    frame = rows(
        "record_id,given_name,family_name,birth_date,admitted,area,drug,died,postcode",
        "1,Ann,Lee,1984-03-27,2025-01-05,Lake County,heroin,2025-06-30,60601",
        "2,Bob,Ray,1979-01-17,2025-02-05,,,,60602",
    )
    labels = {"ingest.labels": ["Lake County", "heroin"]}
    settings = labels | {"estimate.strata": ["area", "drug"]}
    tables = encoded_tables({"a": frame}, settings) | encoded_tables({"b": frame.iloc[:, :5]})
    for office in (settings, labels):
        records = ingest(tables, configure(tables, office)[0], KEY).records
        assert records.loc[0, ["area", "extra:drug"]].tolist() == ["Lake County", "heroin"]
        assert records.loc[0, "died"] == pd.Timestamp("2025-06-30")
        assert records.loc[1:, ["area", "died"]].isna().all(axis=None)
        assert records["postcode"].isna().all()
