"""The local page on which a steward settles doubtful matches."""

from caplink.review.server import make_server
from caplink.review.shared_review import SharedReview

__all__ = ["SharedReview", "make_server"]
