"""A study file while it is being edited."""

import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

from gamtables.claims.life_options import ReadLivesOptions
from gamtables.claims.options import ReadClaimsOptions
from gamtables.io.request import FileOptions
from gamtables.reserving.open_claims import BENEFITS, ENDS
from gamtables.study.reading.document import FORMAT_VERSION, parsed, read_document

Subject = Literal["claims", "lives"]
Key = tuple[str, ...]
"""The sections that lead to a value, and its name: ``("claims", "columns", "onset")``."""


@dataclass
class Draft:
    """The content of a study file, which need not be valid yet. A change touches only the key that it names."""

    content: dict[str, Any]
    parked: dict[Key, Any] = field(default_factory=dict)
    """The sections that were switched off, as they will come back."""
    next_benefit: str = "monthly_benefit"
    """The name that the periodic benefit will take, while it has neither a column nor an amount."""

    @classmethod
    def read(cls, file: Path) -> Self:
        """Only its sections are checked. Versions differ by the layout of the results, and it takes the latest."""
        read_document(file)
        return cls({"version": FORMAT_VERSION, "title": file.stem} | parsed(file) | {"version": FORMAT_VERSION})

    def copy(self) -> Self:
        return copy.deepcopy(self)

    @property
    def subject(self) -> Subject:
        """A study of incidence has both sections, and starts from its claims."""
        return "claims" if "claims" in self.content else "lives"

    @property
    def reading(self) -> dict[str, Any]:
        """The section that says where the rows are, and how to read them."""
        return self.table(self.subject)

    @property
    def file_options(self) -> dict[str, Any]:
        return {name: value for name, value in self.reading.items() if name in FileOptions.model_fields}

    @property
    def columns(self) -> dict[str, Any]:
        return self.table(self.subject, "columns")

    @property
    def roles(self) -> tuple[str, ...]:
        return ReadClaimsOptions.roles if self.subject == "claims" else ReadLivesOptions.roles

    @property
    def covariates(self) -> dict[str, str]:
        """The column of each, by the name that models give it."""
        others = (*self.roles, *BENEFITS, *ENDS)
        return {key: name for key, name in self.columns.items() if key not in others and isinstance(name, str)}

    @property
    def models(self) -> dict[str, Any]:
        """A file that names none has the GAM."""
        return self.table("models") if "models" in self.content else {"gam": {}}

    def get(self, *key: str) -> Any:
        """None if the file does not have it."""
        found: Any = self.content
        for name in key:
            found = found.get(name) if isinstance(found, dict) else None
        return found

    def table(self, *key: str) -> dict[str, Any]:
        found = self.get(*key)
        return found if isinstance(found, dict) else {}

    def several(self, *key: str) -> list[Any]:
        """The values of an option that takes one, or a list."""
        found = self.get(*key)
        if found is None:
            return []
        return list(found) if isinstance(found, list | tuple) else [found]

    def put(self, key: Key, value: Any) -> None:
        """None, or an empty list, removes the key."""
        if value is None or value == []:
            self.table(*key[:-1]).pop(key[-1], None)
            return
        section = self.content
        for name in key[:-1]:
            if not isinstance(section.get(name), dict):
                section[name] = {}
            section = section[name]
        section[key[-1]] = value

    def include(self, key: Key, item: Any, wanted: bool) -> None:
        """Add an item to a list, or take it out."""
        items = self.several(*key)
        if wanted and item not in items:
            self.put(key, [*items, item])
        elif not wanted and item in items:
            self.put(key, [other for other in items if other != item])

    def switch(self, key: Key, wanted: bool, at_first: dict[str, Any]) -> None:
        """Remove a section; or bring it back as it was, or else as it is ``at_first``."""
        section = self.get(*key)
        if wanted and section is None:
            self.put(key, self.parked.pop(key, at_first))
        elif not wanted and section is not None:
            self.parked[key] = section
            self.put(key, None)
