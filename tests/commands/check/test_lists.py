"""What `check` and the reports show of each list: its label, and its people by year."""

import json
import re

import pytest

from caplink.common.wording import ListLabels
from caplink.errors import InputError
from tests.helpers import configure, simulated

LABELS = ListLabels({"deaths": "Examiner", "jail": "County jail", "a": "Clinic"})


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("jail is bad. Set sources.jail.path.", "County jail is bad. Set sources.jail.path."),
        ("deaths is taken for a register of deaths", "Examiner is taken for a register of deaths"),
        ("a has a fault, as has 'jail'.", "Clinic has a fault, as has 'County jail'."),
        ("jail bookings.csv, data/jail/x.csv, column 'jail date'", None),
    ],
)  # fmt: skip
def test_a_message_has_labels_except_where_the_name_is_something_else(message, shown):
    assert LABELS.within(message) == (shown or message)


def test_two_sources_cannot_be_shown_alike():
    with pytest.raises(InputError, match="shown as 'b'"):
        configure("ab", {"sources.a.label": "b"})


@pytest.mark.slow
def test_labels_replace_names_for_readers_and_cause_no_new_matching(study, cli):
    records = simulated(population=400, sources=3, noise=0)
    path = study.with_records(records)
    names = sorted(set(records["source"]))
    first = cli("run", path, "--json").json
    stated = [f"--set=sources.{name}.label=List <{n}>" for n, name in enumerate(names)]
    checked = cli("check", path, *stated)
    for n, name in enumerate(names):
        people = records["person"][records["source"] == name].nunique()
        assert re.search(rf"List <{n}> .* {people}\n", checked.out)
    second = cli("run", path, "--json", *stated).json
    assert list(second["sources"]) == names
    assert second["estimate"] == first["estimate"]
    run = study.folder / second["run_dir"]
    assert json.loads((run / "manifest.json").read_text())["matching_reused"]
    for copy in ("release", "restricted"):
        page = (run / copy / "report.html").read_text("utf-8")
        text = re.sub(r"<code>.*?</code>|\w+\.csv", "", page)
        assert "List &lt;0&gt;" in text
        assert not re.search(rf"\b({'|'.join(names)})\b", text)
