"""What a reader sees of a report."""

import html
import re

import gamtables as gt

_MODELS = sorted(set(gt.available_models()) - {"crude", "reference", "parametric", "boosted"})
CODE = re.compile(
    r"\b[a-z]+_\w+"  # an identifier
    r"|\w\(\)|\w=(?=[\s.,\"]|$)"  # a call, or an option
    r"|(?<!\w)\[[a-z_.]+\]"  # a section of a study file, or the code of a warning
    r"|\b(?:True|False|None|nan)\b(?! was| of)"
    rf"|\b(?:{'|'.join(_MODELS)})\b"
)


def visible_text(markup):
    """With the titles of the images, and without the technical annexes."""
    markup = re.sub(r'<head>.*?</head>|<section id="\w+" class="technical">.*?</section>', "", markup, flags=re.DOTALL)
    return html.unescape(re.sub(r"<[^>]*>", "\n", re.sub(r'<img alt="([^"]*)"[^>]*>', r"\n\1\n", markup)))


def code_names_in(markup, users_words=()):
    """The lines that hold a name from the code. The words that the user chose are theirs."""
    text = re.sub(r"\S+\.(?:toml|csv|parquet|gamtables|xlsx?|rda|xml)\b", "", visible_text(markup))
    for word in sorted(users_words, key=len, reverse=True):
        text = text.replace(word, "")
    return sorted({line.strip() for line in text.splitlines() if CODE.search(line)})
