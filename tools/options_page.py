"""Write docs/options.md from the descriptions under the fields of the options: ``python -m tools.options_page``."""

import inspect
from pathlib import Path

import gamtables as gt
from gamtables.estimators.registry import model_class
from gamtables.io.request import FileOptions
from gamtables.signatures import OPTIONS_TAKEN, default_of, description, fields_of

PAGE = Path(__file__).parents[1] / "docs" / "options.md"
NAMESPACES = {"": gt, "tables.": gt.tables, "diagnostics.": gt.diagnostics, "datasets.": gt.datasets}
INTRODUCTION = """\
# Options

The options of each function and model, as `help` gives them. A [study file](studies.md) takes them under the
same names. This page is written by `make manual` from the descriptions in the code: change those."""
EXTENDS = {
    "count_claims": "read_claims",
    "monitor": "validate",
    "reserve_impact": "reserves",
    "reserve_interval": "reserves",
}
SHARED = {"Options of every file": fields_of(FileOptions), "Options of every model": fields_of(gt.Model)}


def shown(default: object) -> str:
    if default is inspect.Parameter.empty:
        return "required"
    if isinstance(default, tuple):
        default = list(default)
    return "`" + repr(default).replace("'", '"') + "`"


def alike(first, second) -> bool:
    return (description(first), default_of(first)) == (description(second), default_of(second))


def table(fields: dict) -> str:
    rows = [(f"`{name}`", shown(default_of(field)), description(field)) for name, field in fields.items()]
    lines = [("Option", "Default", "Meaning"), ("---",) * 3, *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def section(title: str, fields: dict) -> str:
    """Options that many share stand once, where a link leads."""
    blocks = [f"## {title}"]
    if title in EXTENDS:
        base = OPTIONS_TAKEN[getattr(gt, EXTENDS[title])]
        assert base.keys() <= fields.keys(), title
        fields = {name: field for name, field in fields.items() if name not in base or not alike(field, base[name])}
        blocks.append(f"It takes the options of [`{EXTENDS[title]}`](#{EXTENDS[title]}).")
    for shared_title, shared in SHARED.items():
        same = [name for name in shared if name in fields and alike(fields[name], shared[name])]
        if same and shared.keys() <= fields.keys():
            fields = {name: field for name, field in fields.items() if name not in same}
            anchor = shared_title.lower().replace(" ", "-")
            blocks.append(f"It takes the [{shared_title.lower()}](#{anchor}).")
    if fields:
        blocks.append(table(fields))
    return "\n\n".join(blocks)


def page() -> str:
    blocks = [INTRODUCTION, *(f"## {title}\n\n{table(fields)}" for title, fields in SHARED.items())]
    for prefix, namespace in NAMESPACES.items():
        for name in namespace.__all__:
            subject = getattr(namespace, name)
            if inspect.isfunction(subject) and subject in OPTIONS_TAKEN:
                blocks.append(section(prefix + name, OPTIONS_TAKEN[subject]))
    blocks.append(section("Requalification", fields_of(gt.Requalification)))
    blocks += [section(name, fields_of(model_class(name))) for name in gt.available_models()]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
