"""Messages as a saved fit holds them. Each keeps its English text, so that it reads whole in any later release."""

import datetime
from collections.abc import Mapping
from typing import Any

from gamtables.messages.message import JoinedMessage, Message, as_message
from gamtables.messages.templates import Printed


def message_state(text: str) -> dict[str, Any]:
    """A message as plain values."""
    message = as_message(text)
    if isinstance(message, JoinedMessage):
        return {"parts": [_value_state(part) for part in message.parts], "separator": message.separator}
    values = {name: _value_state(value) for name, value in message.fields.items()}
    return {"code": message.key, "english": message.english, "plural": message.plural, "values": values}


def restore_message(state: Mapping[str, Any]) -> Message:
    """The reverse of ``message_state``."""
    if "parts" in state:
        return JoinedMessage([_restore_value(part) for part in state["parts"]], state["separator"])
    values = {name: _restore_value(value) for name, value in state["values"].items()}
    return Message(state["code"], state["english"], state["plural"], **values)


def _value_state(value: object) -> object:
    if isinstance(value, Message):
        return {"message": message_state(value)}
    if isinstance(value, Printed):
        return {"printed": list(value)}
    if isinstance(value, datetime.date):
        return {"date": value.isoformat()}
    if isinstance(value, tuple):
        return {"tuple": [_value_state(item) for item in value]}
    if isinstance(value, list):
        return [_value_state(item) for item in value]
    return value


def _restore_value(state: Any) -> Any:
    if isinstance(state, list):
        return [_restore_value(item) for item in state]
    if not isinstance(state, dict):
        return state
    if "message" in state:
        return restore_message(state["message"])
    if "printed" in state:
        return Printed(*state["printed"])
    if "date" in state:
        return datetime.date.fromisoformat(state["date"])
    return tuple(_restore_value(item) for item in state["tuple"])
