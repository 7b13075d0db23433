"""What a run tells the steward to attend to."""

from caplink.cli.closing import needing_attention
from caplink.cli.output import print_checks
from caplink.common.checks import Check


def test_each_kind_of_warning_stands_once_and_every_serious_one_last(capsys):
    checks = [
        *(Check("month_missing", "serious", "A month is missing.", name) for name in ("x", "y")),
        *(
            Check("rows_flawed", "warning", "data/x.csv has a flaw.", name)
            for name in ("x", "y", "z")
        ),
        Check("encoding_detected", "info", "It is in Latin-1.", "x"),
    ]
    print_checks(needing_attention([one.row() for one in checks]))
    assert capsys.readouterr().err.splitlines() == [
        "Warning: x: data/x.csv has a flaw. 2 more of this kind, in y and z. [rows_flawed]",
        "Warning: x: A month is missing. [serious: month_missing]",
        "Warning: y: A month is missing. [serious: month_missing]",
    ]
    print_checks([checks[-1].row()])
    assert capsys.readouterr().err == "Note: x: It is in Latin-1. [encoding_detected]\n"
