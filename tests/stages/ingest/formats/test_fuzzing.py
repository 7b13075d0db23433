"""Damaged and random files are read or refused in words, and never crash a parser."""

import pytest

from tests.stages.ingest.formats.fuzzing import FORMATS, is_read

SEEDS = 150


@pytest.mark.parametrize("format_name", FORMATS)
def test_a_parser_gives_a_table_or_an_error_in_words(format_name):
    read = sum(is_read(format_name, seed) for seed in range(SEEDS))
    # Both outcomes must be common, or the files would reach little of the parser.
    assert 0.1 * SEEDS < read < 0.9 * SEEDS
