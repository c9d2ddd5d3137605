"""Build the site. Any warning of Sphinx, such as a link that leads nowhere, fails the build."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from tools.site.sources import ROOT, write_sources

REMOTE = re.compile(r"""(?:\bsrc=|<link[^>]*\bhref=|url\(|@import )["']?(?:https?:)?//""")


def remote_loaders(folder: Path) -> list[str]:
    """The pages and style sheets that would fetch a script, a font or an image from the network."""
    files = [*folder.rglob("*.html"), *folder.rglob("*.css")]
    return [path.name for path in files if REMOTE.search(path.read_text("utf-8"))]


def build(folder: Path) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        sources, pages = Path(scratch) / "sources", Path(scratch) / "html"
        write_sources(sources)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", str(Path(__file__).parent)]
        status = build_main([*options, "--doctree-dir", str(Path(scratch) / "trees"), str(sources), str(pages)])
        if status != 0:
            return status
        if remote := remote_loaders(pages):
            print(f"These files need the network: {', '.join(remote)}", file=sys.stderr)
            return 1
        shutil.copytree(pages, folder, dirs_exist_ok=True)
    print(f"The manual is in {folder / 'index.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "site"))
