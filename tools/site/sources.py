"""Gather what Sphinx reads.

The committed pages are plain Markdown, which a git host can show. What only Sphinx understands is added to copies.
"""

import re
import shutil
import tomllib
from pathlib import Path

from tools.site.reference import reference_pages

ROOT = Path(__file__).parents[2]
LINK = re.compile(r"\[([^\]]+)\]\(([^)#]+\.(?:md|ipynb))\)")


def write_sources(folder: Path) -> None:
    shutil.copytree(ROOT / "docs", folder / "docs")
    shutil.copytree(ROOT / "notebooks", folder / "notebooks", ignore=shutil.ignore_patterns("*.py", ".*", "__*"))
    shutil.copy(ROOT / "LICENSE", folder)
    readme = (ROOT / "README.md").read_text("utf-8")
    reference = reference_pages()
    pages = {f"docs/{page.name}": page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md")}
    pages["index.md"] = readme + "".join(toctree(entries, part) for part, entries in contents(readme).items())
    pages["models.md"] = example_studies()
    pages["docs/api.md"] += toctree(list(reference), hidden=False)
    for name, text in pages.items():
        (folder / name).write_text(with_site_links(text), "utf-8")
    for name, text in reference.items():
        (folder / "docs" / name).write_text(text, "utf-8")


def contents(readme: str) -> dict[str, list[str]]:
    """The pages of each part of the manual, from the README's table, in which a row in bold opens a part."""
    parts: dict[str, list[str]] = {}
    for cell in re.findall(r"^\| (.*?) \|", with_site_links(readme.partition("\n## Manual\n")[2]), re.MULTILINE):
        if cell.startswith("**"):
            entries = parts[cell.strip("*")] = []
        for title, page in LINK.findall(cell):
            entries.append(f"{title} <{page}>")
    return parts


def toctree(entries: list[str], caption: str | None = None, hidden: bool = True) -> str:
    options = [":hidden:" if hidden else ":maxdepth: 1"]
    if caption:
        options.append(f":caption: {caption}")
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def with_site_links(text: str) -> str:
    """Point ``api.md#NAME`` to that name's entry in the reference, and the folder of studies to its page."""
    text = re.sub(r"\]\((?:docs/)?api\.md#([\w.]+)\)", r"](#gamtables.\1)", text)
    return re.sub(r"\]\((?:\.\./)?models/?\)", "](/models.md)", text)


def example_studies() -> str:
    blocks = ["# Example studies", "These study files are in the folder `models/`. Run one with `gamtables run FILE`."]
    for path in sorted((ROOT / "models").glob("*.toml")):
        text = path.read_text("utf-8")
        blocks += [f"## {tomllib.loads(text)['title']}", f"`models/{path.name}`", f"```toml\n{text}```"]
    return "\n\n".join(blocks) + "\n"
