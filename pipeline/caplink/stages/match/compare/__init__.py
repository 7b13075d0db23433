"""Comparison levels: the ways in which two values of one field can agree."""

from caplink.stages.match.compare.dates import AgeComparer, DateComparer
from caplink.stages.match.compare.ids import IdComparer, LocalComparer, SuffixComparer
from caplink.stages.match.compare.levels import EXACT, MISSING, Comparer, Level
from caplink.stages.match.compare.names import NameComparer
from caplink.stages.match.compare.text import CategoryComparer, TextComparer

__all__ = [
    "EXACT",
    "MISSING",
    "AgeComparer",
    "CategoryComparer",
    "Comparer",
    "DateComparer",
    "IdComparer",
    "Level",
    "LocalComparer",
    "NameComparer",
    "SuffixComparer",
    "TextComparer",
]
