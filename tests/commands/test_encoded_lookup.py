"""A lookup of areas gives the same areas when the sites encode, and when a run is replayed."""

import pytest

from caplink.commands.encode import encode_source
from caplink.errors import InputError
from caplink.stages.ingest import ingest, read_config, read_sources
from caplink.stages.ingest.tables.area_lookup import with_area_lookup
from tests.commands.init.exports import PERSON, admissions, people
from tests.helpers import KEY, SITE_KEY

CLIENTS = people(admissions(size=20))
# The districts are numbered like the wards, so a second lookup would move people again.
LOOKUP = "Ward,District\n1,2\n2,3\n"
SETTINGS = {
    "identifier.site_key_file": "sites.key",
    "ingest.area_lookup": {"path": "wards.csv", "from": "Ward", "to": "District"},
    "estimate.strata": ["area"],
}


def areas_at_the_office(study, field, site_has_lookup, **at_site):
    study.write("a.csv", CLIENTS[PERSON].assign(**{field: CLIENTS["client"] % 2 + 1}))
    path = study.write("sites.key", SITE_KEY.file_text()).file("a")
    if site_has_lookup:
        study.write("wards.csv", LOOKUP)
    encode_source(path, SETTINGS | {"sources.a.columns": at_site}, "a", study.folder / "a.caplink")
    study.write("wards.csv", LOOKUP)
    config = read_config(path, SETTINGS | {"sources.a.path": "a.caplink"})
    config = with_area_lookup(config, study.folder)
    records = ingest(read_sources(config, study.folder), config, KEY).records
    return records["area"].value_counts().to_dict()


@pytest.mark.parametrize(
    ("field", "at_site"), [("postcode", True), ("area", True), ("area", False)]
)
def test_each_value_is_looked_up_once(study, field, at_site):
    assert areas_at_the_office(study, field, at_site) == {"2": 10, "3": 10}


def test_a_site_with_only_postcodes_needs_the_lookup_unless_it_sends_no_area(study):
    with pytest.raises(InputError, match=r"no file wards\.csv"):
        areas_at_the_office(study, "postcode", site_has_lookup=False)
    assert areas_at_the_office(study, "postcode", site_has_lookup=True, area="") == {}


@pytest.mark.slow
def test_a_run_is_replayed_without_the_lookups_file(study, cli, no_reports):
    sent = CLIENTS[PERSON].assign(postcode=CLIENTS["client"] % 2 + 1)
    path = (
        study.write("a.csv", sent[:15])
        .write("b.csv", sent[5:])
        .write("wards.csv", LOOKUP)
        .file("ab")
    )
    lookup = 'ingest.area_lookup={path="wards.csv",from="Ward",to="District"}'
    made = cli("run", path, "--set", lookup, "--set", 'estimate.strata=["area"]', "--json").json
    (study.folder / "wards.csv").unlink()
    done = cli("rerun", path, made["run_id"])
    assert done.status == 0, done.err + done.out
