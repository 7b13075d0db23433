"""What the terminal tells the steward to attend to."""

from caplink.cli.warnings import acceptance_sentences, warning_lines
from caplink.common.checks import Check
from caplink.common.wording import ListLabels
from caplink.config.checks import CheckSettings

CHECKS = [
    Check.of("encoding_detected", "It is in Latin-1.", "x"),
    *(Check.of("rows_flawed", "data/x.csv has a flaw.", name) for name in "xyz"),
    *(Check.of("month_missing", "A month is missing.", name) for name in "xy"),
    Check.of("source_hardly_links", "It links little.", "y"),
    Check.of("source_without_overlap", "It links with none.", "z"),
]


def test_each_cause_stands_once_with_its_sources_and_the_weightiest_first():
    assert list(filter(None, warning_lines(CHECKS, ListLabels(), brief=True))) == [
        "1. A source links too little (z and y). Missed links make the estimate too high.",
        "Warning: z: It links with none. [serious: source_without_overlap]",
        "Warning: y: It links little. [serious: source_hardly_links]",
        "2. Records may be missing (x and y). The people in them are missing from their list.",
        "Warning: x: A month is missing. [serious: month_missing]",
        "Warning: y: A month is missing. [serious: month_missing]",
        "3. Some rows have flaws (x, y and z). Slight, if they are few.",
        "Warning: x: data/x.csv has a flaw. 2 more of this kind, in y and z. [rows_flawed]",
    ]


def test_check_calls_a_fault_an_error_and_a_routine_warning_a_note():
    lines = list(filter(None, warning_lines(CHECKS, ListLabels(), checking=True)))
    assert lines[1] == "Error: z: It links with none. [source_without_overlap]"
    assert lines[-1] == "Note: x: It is in Latin-1. [encoding_detected]"
    assert lines[-2] == "Note: z: data/x.csv has a flaw. [rows_flawed]"


def test_acceptances_are_counted_and_one_that_sets_nothing_aside_is_named():
    accept = [
        {"code": "month_missing", "reason": "Closed in May"},
        {"code": "month_missing", "source": "x", "reason": "Closed in May"},
        {"code": "stray_site", "source": "x", "reason": "A small site"},
    ]
    counted, unused = acceptance_sentences(CheckSettings(accept=accept).accepted(CHECKS))
    assert counted.startswith("2 warnings (2 serious)")
    assert unused.startswith("The entry stray_site for x no longer applies")
