"""What a saved fit holds, in the current format.

Every key is written out, here and in the ``state`` of each class, so that no field of a class is a key of a file.
tests/formats/schema.json lists them all. To change one, raise the version of the archive and add a migration.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from gamtables.estimators.domain import FitDomain
from gamtables.messages import Message
from gamtables.messages.stored import message_state, restore_message


@dataclass(frozen=True, eq=False)
class StoredFit:
    model: Mapping[str, Any]
    """Its ``name``, its ``options``, and those of them that are ``tables``."""
    domain: FitDomain
    state: Mapping[str, Any]
    """What the model's own ``restore`` needs."""
    edf: float
    loglik: float
    notes: Sequence[Message]
    warnings: Sequence[Message]

    def content(self) -> dict[str, Any]:
        """As an archive holds it."""
        return {
            "model": self.model,
            "domain": self.domain.state(),
            "state": self.state,
            "edf": self.edf,
            "loglik": self.loglik,
            "notes": [message_state(note) for note in self.notes],
            "warnings": [message_state(warning) for warning in self.warnings],
        }

    @classmethod
    def of_content(cls, content: Mapping[str, Any]) -> Self:
        return cls(
            model=content["model"],
            domain=FitDomain.restore(content["domain"]),
            state=content["state"],
            edf=content["edf"],
            loglik=content["loglik"],
            notes=[restore_message(note) for note in content["notes"]],
            warnings=[restore_message(warning) for warning in content["warnings"]],
        )
