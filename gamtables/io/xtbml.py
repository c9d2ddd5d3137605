"""XTbML, the XML in which the Society of Actuaries publishes tables."""

from dataclasses import dataclass
from xml.etree import ElementTree

import defusedxml
import defusedxml.ElementTree
import numpy as np
import pandas as pd

from gamtables.errors import DataError
from gamtables.io.files import replacing
from gamtables.io.paths import PathLike, existing_file

MAX_XML = 2**26
# Spellings found in the published files.
_AXES = {"years": "year", "duation": "duration"}
_UNKNOWN = "Unknown"
_COMMENT = "Exit probabilities by age at onset. Periods are counted from 1."  # not a message


@dataclass(frozen=True, eq=False)
class XtbmlPart:
    """One sub-table as published: ``values`` is indexed by its axes, in lower case. Empty cells are left out."""

    description: str
    values: "pd.Series[float]"


@dataclass(frozen=True, eq=False)
class Xtbml:
    """The content of an XTbML file: its name, its kind, and its sub-tables as published."""

    name: str
    content: str
    """What kind of table it says it is."""
    parts: list[XtbmlPart]


def read_xtbml(path: PathLike) -> Xtbml:
    """Read every sub-table of an XTbML file, as published. XML entities are never expanded.

    To get a table that can be used in reserves, call ``read_table`` or ``read_life_table`` instead.

    Args:
        path: The file, such as one from mort.soa.org.

    Returns:
        Its ``name``, its ``content`` (the kind of table) and its ``parts``. Each part has a ``description``, and
        ``values`` that are indexed by its axes.

    Example:
        >>> import gamtables as gt
        >>> from pathlib import Path
        >>> _ = Path("table.xml").write_text(
        ...     "<XTbML><Table><MetaData><AxisDef id='Age'/></MetaData>"
        ...     "<Values><Axis><Y t='60'>0.008</Y><Y t='61'>0.009</Y></Axis></Values></Table></XTbML>"
        ... )
        >>> gt.read_xtbml("table.xml").parts[0].values.reset_index(name="q")
           age      q
        0   60  0.008
        1   61  0.009
    """
    file = existing_file(path)
    if file.stat().st_size > MAX_XML:
        raise DataError(
            "xtbml.too_large",
            "{file} is over {megabytes} MB, the limit for XTbML. Keep fewer tables in it.",
            file=str(file),
            megabytes=MAX_XML // 2**20,
        )
    try:
        root = defusedxml.ElementTree.parse(file).getroot()
        if root is None or root.find("Table") is None:
            raise DataError("xtbml.no_table", "it has no <Table>")
        name = root.findtext("ContentClassification/TableName", "").strip()
        content = root.findtext("ContentClassification/ContentType", "").strip()
        return Xtbml(name, content, [_part(table) for table in root.findall("Table")])
    except defusedxml.DefusedXmlException:
        raise DataError(
            "xtbml.xml_entities",
            "{file} declares XML entities, which are never expanded. Remove its DOCTYPE.",
            file=str(file),
        ) from None
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise DataError(
            "xtbml.invalid",
            "{file} is not a valid XTbML file: {cause}. Download it again.",
            file=str(file),
            cause=error.message if isinstance(error, DataError) else error,
        ) from None


def _part(table: ElementTree.Element) -> XtbmlPart:
    if float(table.findtext("MetaData/ScalingFactor") or 0):
        raise DataError("xtbml.scaled", "its values are scaled, and the format does not say which way")
    axes = [_axis_name(definition) for definition in table.findall("MetaData/AxisDef")]
    cells: dict[tuple[int, ...], float] = {}
    for outer in table.findall("Values/Axis"):
        first = (int(outer.attrib["t"]),) if "t" in outer.attrib else ()
        for cell in outer.iter("Y"):
            if cell.text and cell.text.strip():
                place = (*first, int(cell.attrib["t"]))
                cells[place] = float(cell.text)
    if cells:  # some files declare an axis of a single value, and then leave it out
        dimensions = len(next(iter(cells)))
        axes = axes[:dimensions]
    index = pd.MultiIndex.from_tuples(list(cells), names=axes)
    return XtbmlPart(
        table.findtext("MetaData/TableDescription", "").strip(),
        pd.Series(np.array(list(cells.values()), dtype=np.float64), index),
    )


def _axis_name(definition: ElementTree.Element) -> str:
    name = (definition.findtext("AxisName") or definition.get("id", "")).strip().lower()
    return _AXES.get(name, name)


def write_xtbml(path: PathLike, q: pd.DataFrame, unit: str, name: str) -> None:
    """Write exit probabilities, ages by seniorities. The format counts the periods from 1."""

    def add(parent: ElementTree.Element, tag: str, text: object = None, **attributes: object) -> ElementTree.Element:
        element = ElementTree.SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
        element.text = None if text is None else str(text)
        return element

    root = ElementTree.Element("XTbML")
    about, table = add(root, "ContentClassification"), add(root, "Table")
    description = f"{name} (q, {unit})".strip()
    # Readers expect each of these, in this order. The Society's own tables have identities from 1.
    add(about, "TableIdentity", 0)
    add(about, "ProviderDomain", _UNKNOWN)
    add(about, "ProviderName", _UNKNOWN)
    add(about, "TableReference", "gamtables")
    add(about, "ContentType", "Claim Termination", tc=82)
    add(about, "TableName", name)
    add(about, "TableDescription", description)
    add(about, "Comments", _COMMENT)
    meta, values = add(table, "MetaData"), add(table, "Values")
    add(meta, "ScalingFactor", 0)
    add(meta, "DataType", "Floating Point", tc=2)
    add(meta, "Nation", _UNKNOWN, tc=0)
    add(meta, "TableDescription", description)
    periods = q.columns.to_numpy() + 1
    by_age = pd.api.types.is_integer_dtype(q.index)
    for axis, labels in {unit.title(): periods, **({"Age": q.index} if by_age else {})}.items():
        definition = add(meta, "AxisDef", id=axis)
        scale, code = ("Age", 3) if axis == "Age" else ("Ordinal Date", 2)
        add(definition, "ScaleType", scale, tc=code)
        for tag, text in {
            "AxisName": axis,
            "MinScaleValue": labels[0],
            "MaxScaleValue": labels[-1],
            "Increment": 1,
        }.items():
            add(definition, tag, text)
    single = None if by_age else add(values, "Axis")
    for period, (_, column) in zip(periods, q.items(), strict=True):
        parent = add(add(values, "Axis", t=period), "Axis") if single is None else single
        for age, value in column.dropna().items():
            add(parent, "Y", value, t=age if by_age else period)
    ElementTree.indent(root)
    with replacing(path) as draft:
        ElementTree.ElementTree(root).write(draft, encoding="utf-8", xml_declaration=True)
