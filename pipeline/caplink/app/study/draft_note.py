"""What `init` asked about a study and what it left out, kept so that it need not look again."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from caplink.app.study.folder import StudyFolder
from caplink.app.study.toml_edits import settings_of, value_at
from caplink.commands.init import Proposal, Question


@dataclass(frozen=True)
class DraftNote:
    folder: StudyFolder
    name: str
    exists: bool
    questions: list[Question]
    """Open or not. A form names one by its position, so they are only ever added to."""
    values: list[Any]
    """What the draft had in force at each question's setting."""
    left_out: dict[str, str]
    """The reason, by the label of a file or sheet."""

    @classmethod
    def read(cls, folder: StudyFolder, study_file: str) -> Self:
        name = f"draft-{study_file}"
        note = folder.read_note(name)
        questions = [
            Question(**row | {"setting": tuple(row["setting"]), "choices": tuple(row["choices"])})
            for row in note.get("questions", [])
        ]
        values, left_out = note.get("values", []), note.get("left_out", {})
        return cls(folder, name, bool(note), questions, values, left_out)

    def written(self, question: Question) -> Any:
        return self.values[self.questions.index(question)]

    def adding(self, proposal: Proposal) -> Self:
        """Store a further proposal's questions, without their examples, which may be names."""
        questions, values, settings = [*self.questions], [*self.values], settings_of(proposal.text)
        for question in (replace(asked, examples=()) for asked in proposal.questions):
            same = (question.setting, question.text)
            known = (at for at, old in enumerate(questions) if (old.setting, old.text) == same)
            at = next(known, len(questions))
            questions[at : at + 1] = [question]
            values[at : at + 1] = [value_at(settings, question.setting)]
        unused = (account for account in proposal.files if account["role"] == "unused")
        left_out = self.left_out | {
            account["file"]: account["left_out"] or "" for account in unused
        }
        rows = [asdict(question) for question in questions]
        for row in rows:
            del row["examples"]
        self.folder.write_note(
            self.name, {"questions": rows, "values": values, "left_out": left_out}
        )
        return replace(self, exists=True, questions=questions, values=values, left_out=left_out)
