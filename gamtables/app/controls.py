"""The controls of a form: each shows one value of the study, and writes it back."""

import datetime
import json
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Any, Literal, NamedTuple

from gamtables.errors import OptionError
from gamtables.inspection.draft import Draft, Key
from gamtables.messages import Language, Message, localised_number

Kind = Literal["list", "boxes", "box", "text", "number", "per_cent", "date"]
NONE = Message("form.none", "(none)")
AUTOMATIC = Message("form.automatic", "Automatic")


class Choice(NamedTuple):
    value: Any
    label: str


@dataclass(frozen=True)
class Control:
    """``write`` takes the new value; for "boxes", it takes a value and whether it is ticked."""

    key: str
    label: str
    kind: Kind
    value: Any
    write: Callable[..., None]
    choices: Sequence[Choice] = ()
    hint: str = ""
    takes_file: bool = False
    """Whether a file can be uploaded for it, whose name is then its value."""
    needs_answer: bool = False

    @staticmethod
    def text_of(value: Any) -> str:
        """What stands for a choice on the page."""
        return json.dumps(value, default=str, ensure_ascii=False)

    def names(self, file: str) -> bool:
        return self.text_of(file) in self.text_of(self.value)

    @property
    def offered(self) -> list[Choice]:
        """The choices, with what the study holds if that is none of them."""
        known = [self.text_of(choice.value) for choice in self.choices]
        held = self.value if self.kind == "boxes" else [self.value]
        return [*self.choices, *(Choice(item, _described(item)) for item in held if self.text_of(item) not in known)]

    def shown(self, language: Language) -> str:
        """The value, in a control in which it is typed."""
        if self.value is None:
            return ""
        if self.kind in ("number", "per_cent") and type(self.value) in (int, float):
            number = Decimal(str(self.value)).scaleb(2 if self.kind == "per_cent" else 0)
            return localised_number(f"{number.normalize():f}", language)
        return str(self.value)

    def take(self, text: str, is_ticked: bool, language: Language) -> None:
        if self.kind == "box":
            self.write(is_ticked)
        elif self.kind == "boxes":
            self.write(self._chosen(text), is_ticked)
        elif self.kind == "list":
            self.write(self._chosen(text))
        elif not text.strip():
            self.write(None)
        elif self.kind == "text":
            self.write(text.encode(errors="replace").decode().strip())
        elif self.kind == "date":
            self.write(self._date(text))
        else:
            self.write(self._number(text, language))

    def _chosen(self, text: str) -> Any:
        by_text = {self.text_of(choice.value): choice.value for choice in self.offered}
        if text not in by_text:
            raise OptionError("form.not_offered", "{label}: that choice is no longer offered.", label=self.label)
        return by_text[text]

    def _date(self, text: str) -> datetime.date:
        try:
            return datetime.date.fromisoformat(text)
        except ValueError:
            raise OptionError(
                "form.not_a_date", "{label}: {text!r:.40} is not a date.", label=self.label, text=text
            ) from None

    def _number(self, text: str, language: Language) -> int | float:
        """In English, a comma is refused before three digits: 1,500 may mean either of two numbers."""
        plain = re.sub(r"\s", "", text).removesuffix("%" if self.kind == "per_cent" else "")
        grouping = "," if language == "en" else r"\."
        if not re.fullmatch(r"-?[0-9]{0,15}[.,]?[0-9]{1,15}", plain) or re.fullmatch(
            rf"[1-9]\d*{grouping}\d{{3}}", plain
        ):
            raise OptionError(
                "form.not_a_number",
                "{label}: {text!r:.40} is not a plain number. Write it as in 1500 or 2.5.",
                label=self.label,
                text=text,
            )
        number = Decimal(plain.replace(",", ".")).scaleb(-2 if self.kind == "per_cent" else 0)
        return int(number) if number == int(number) and self.kind == "number" else float(number)


@dataclass(frozen=True)
class Card:
    """Some controls under a title. Those of ``more`` are folded away."""

    name: str
    title: Message
    controls: Sequence[Control]
    about: str = ""
    more: Sequence[Control] = field(default_factory=list)


def plain(draft: Draft, key: Key, label: str, kind: Kind, **details: Any) -> Control:
    """The control of a key on which no other depends."""
    name = ".".join(key)
    if kind == "boxes":
        return Control(name, label, kind, draft.several(*key), partial(draft.include, key), **details)
    return Control(name, label, kind, draft.get(*key), partial(draft.put, key), **details)


def as_they_are(values: Iterable[str]) -> list[Choice]:
    return [Choice(value, value) for value in values]


def _described(value: Any) -> str:
    if value is None:
        return NONE
    if isinstance(value, list):
        return ", ".join(map(str, value))
    if isinstance(value, dict):
        return ", ".join(f"{name} = {item}" for name, item in value.items())
    return str(value)
