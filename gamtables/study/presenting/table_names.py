"""The five tables of a basis, in words."""

from gamtables.messages import Message

TABLE_NAMES = {
    "incapacity": Message("exhibit.table_incapacity", "continuance in incapacity"),
    "passage": Message("exhibit.table_passage", "passage to invalidity"),
    "incapacity_mortality": Message("exhibit.table_incapacity_mortality", "mortality in incapacity"),
    "invalidity": Message("exhibit.table_invalidity", "continuance in invalidity"),
    "invalidity_mortality": Message("exhibit.table_invalidity_mortality", "mortality in invalidity"),
}
