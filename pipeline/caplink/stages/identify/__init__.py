"""Records -> keyed identifiers."""

from caplink.stages.identify.identifiers import Identifiers, identify
from caplink.stages.identify.token_rules import token_rules
from caplink.stages.identify.tokenising import tokenise

__all__ = ["Identifiers", "identify", "token_rules", "tokenise"]
