"""From a folder of exports to a study file that runs, with its doubts marked."""

from caplink.commands.init.proposal import Proposal
from caplink.commands.init.questions import Question
from caplink.commands.init.saving import draft_study, save_study
from caplink.commands.init.study import propose_study

__all__ = ["Proposal", "Question", "draft_study", "propose_study", "save_study"]
