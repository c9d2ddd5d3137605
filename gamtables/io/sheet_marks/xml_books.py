"""The marks of the workbooks that are XML: xlsx and ods."""

import datetime
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Collection, Mapping
from xml.parsers import expat

from gamtables.io.content import BLOCK
from gamtables.io.sheet_marks.marks import MAC_ORIGIN, BookMarks, SheetMarks
from gamtables.io.values import UNCALCULATED

Attributes = Mapping[str, str]

_TRUE = ("1", "true")
# Most sheets have none of these signs, and are not parsed.
_XLSX_SIGNS = [rb"t=[\"']e[\"']", rb"hidden=[\"'][1t]", rb"</f>", rb":f>"]
_ODS_SIGNS = [rb"value-type=[\"']error", rb":formula=", rb"visibility=[\"'][cf]", rb"null-date"]
_ODS_ERROR = re.compile(r"#[A-Z].*|Err ?: ?[0-9]+")
_MOST_REPEATS = 2**20


def column_number(letters: str) -> int:
    """From 1, for column A."""
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


class _Scanner:
    """Goes through an XML member. Tags and attributes go by their names without a prefix."""

    def start(self, tag: str, attributes: Attributes) -> None: ...

    def end(self, tag: str) -> None: ...

    def text(self, text: str) -> None: ...

    def scan(self, archive: zipfile.ZipFile, member: str) -> None:
        def refuse_entity(name: str, *_: object) -> None:
            raise ValueError(f"<!ENTITY {name}>")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.EntityDeclHandler = refuse_entity
        parser.StartElementHandler = lambda tag, attributes: self.start(_local(tag), attributes)
        parser.EndElementHandler = lambda tag: self.end(_local(tag))
        parser.CharacterDataHandler = self.text
        with archive.open(member) as stream:
            parser.ParseFile(stream)


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _unprefixed(attributes: Attributes) -> Attributes:
    return {_local(name): value for name, value in attributes.items()}


def _holds(archive: zipfile.ZipFile, member: str, signs: list[bytes]) -> bool:
    tail = b""
    with archive.open(member) as stream:
        while block := stream.read(BLOCK):
            text = tail + block
            if any(re.search(sign, text) for sign in signs):
                return True
            tail = block[-50:]
    return False


class _Elements(_Scanner):
    """The attributes of the elements of a small member, by tag."""

    def __init__(self, archive: zipfile.ZipFile, member: str) -> None:
        self.by_tag: dict[str, list[Attributes]] = defaultdict(list)
        self.scan(archive, _member(archive, member))

    def start(self, tag: str, attributes: Attributes) -> None:
        self.by_tag[tag].append(_unprefixed(attributes))

    def says(self, tag: str, flag: str) -> bool:
        return any(element.get(flag) in _TRUE for element in self.by_tag[tag])


def _member(archive: zipfile.ZipFile, path: str) -> str:
    """Some programs write the names of members in another case, or with backslashes."""
    return {name.replace("\\", "/").lower(): name for name in archive.namelist()}[path.lower()]


def linked_members(archive: zipfile.ZipFile, book: str) -> dict[str, str]:
    """The path of each member that the member ``book`` refers to, by the identifier of the link."""
    folder, name = posixpath.split(book)
    links = _Elements(archive, posixpath.join(folder, "_rels", f"{name}.rels")).by_tag["Relationship"]
    paths = {}
    for link in links:
        base = "" if link["Target"].startswith("xl/") else folder
        paths[link["Id"]] = posixpath.normpath(posixpath.join(base, link["Target"])).lstrip("/")
    return paths


def xlsx_marks(archive: zipfile.ZipFile, titles: Collection[str]) -> BookMarks:
    usual = "xl/workbook.xml"
    path = next((name for name in archive.namelist() if name.lower() != usual and name.endswith("workbook.xml")), usual)
    book = _Elements(archive, path)
    paths = linked_members(archive, path.replace("\\", "/"))
    marks = BookMarks(MAC_ORIGIN) if book.says("workbookPr", "date1904") else BookMarks()
    for sheet in book.by_tag["sheet"]:
        if sheet["name"] not in titles:
            continue
        member = _member(archive, paths[sheet["id"]])
        if not _holds(archive, member, _XLSX_SIGNS):
            continue
        scanner = _XlsxSheet()
        scanner.scan(archive, member)
        # A library that computes nothing stores 0 for every formula, and asks Excel to compute them on opening.
        if book.says("calcPr", "fullCalcOnLoad") and not scanner.has_results:
            scanner.marks.errors |= dict.fromkeys(scanner.zeros, UNCALCULATED)
        marks.sheets[sheet["name"]] = scanner.marks
    return marks


class _XlsxSheet(_Scanner):
    def __init__(self) -> None:
        self.marks = SheetMarks()
        self.zeros: list[tuple[int, int]] = []
        """The formulas whose result is 0."""
        self.has_results = False
        """Whether any formula has another result."""
        self._row = -1
        self._reference = ""
        self._cells_since = 0
        self._kind = "n"
        self._has_formula = False
        self._in_value = False
        self._value = ""

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            self._cells_since += 1
            if "r" in attributes:  # otherwise, the cell follows the previous one
                self._reference = attributes["r"]
                self._cells_since = 0
            self._kind = attributes.get("t", "n")
            self._has_formula = False
            self._value = ""
        elif tag in ("v", "is"):
            self._in_value = True
        elif tag == "f":
            self._has_formula = True
        elif tag == "row":
            self._row = int(attributes.get("r", self._row + 2)) - 1
            self._reference = ""
            self._cells_since = 0
            if attributes.get("hidden") in _TRUE:
                self.marks.hidden_rows.append(range(self._row, self._row + 1))

    def text(self, text: str) -> None:
        if self._in_value:
            self._value += text

    def end(self, tag: str) -> None:
        if tag in ("v", "is"):
            self._in_value = False
        elif tag == "c" and (self._kind == "e" or self._has_formula):
            self._mark_cell()

    def _mark_cell(self) -> None:
        place = (self._row, column_number(self._reference.rstrip("0123456789")) - 1 + self._cells_since)
        if self._kind == "e" or (self._kind == "n" and not self._value):
            self.marks.errors[place] = self._value or UNCALCULATED
        elif self._kind == "n" and self._value == "0":
            self.zeros.append(place)
        else:
            self.has_results = True


def ods_marks(archive: zipfile.ZipFile, titles: Collection[str]) -> BookMarks:
    scanner = _OdsBook(titles)
    if _holds(archive, "content.xml", _ODS_SIGNS):
        scanner.scan(archive, "content.xml")
    return scanner.marks


class _OdsBook(_Scanner):
    """A row or a cell may stand for several that are the same."""

    def __init__(self, titles: Collection[str]) -> None:
        self.marks = BookMarks()
        self._titles = titles
        self._sheet = SheetMarks()
        self._rows = range(0)
        self._columns = range(0)
        self._cell: Attributes = {}
        self._shown = ""

    def start(self, tag: str, attributes: Attributes) -> None:
        attributes = _unprefixed(attributes)
        if tag in ("table-cell", "covered-table-cell"):
            self._columns = _following(self._columns, attributes.get("number-columns-repeated"))
            self._cell = attributes
            self._shown = ""
        elif tag == "table-row":
            self._rows = _following(self._rows, attributes.get("number-rows-repeated"))
            self._columns = range(0)
            if attributes.get("visibility") in ("collapse", "filter"):
                self._sheet.hidden_rows.append(self._rows)
        elif tag == "table":
            self._sheet = SheetMarks()
            self._rows = range(0)
            if attributes.get("name") in self._titles:
                self.marks.sheets[attributes["name"]] = self._sheet
        elif tag == "null-date" and "date-value" in attributes:
            self.marks.origin = datetime.date.fromisoformat(attributes["date-value"][:10])

    def text(self, text: str) -> None:
        self._shown += text

    def end(self, tag: str) -> None:
        if tag != "table-cell":
            return
        shown = self._shown.strip()
        has_formula = "formula" in self._cell
        if self._cell.get("value-type") == "error" or (has_formula and _ODS_ERROR.fullmatch(shown)):
            for row in self._rows[:_MOST_REPEATS]:
                columns = self._columns[: max(_MOST_REPEATS - len(self._sheet.errors), 1)]
                self._sheet.errors |= {(row, column): shown or UNCALCULATED for column in columns}


def _following(previous: range, repeats: str | None) -> range:
    return range(previous.stop, previous.stop + int(repeats or 1))
