"""The pages and what their forms do. Each module adds its routes to the one blueprint."""

from caplink.review.views import forms, lists, pairs, persons
from caplink.review.views.common import pages

__all__ = ["forms", "lists", "pages", "pairs", "persons"]
