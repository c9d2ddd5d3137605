"""List every key that a saved fit has today, in schema.json: python -m tests.formats.write_schema"""

import json
import tempfile
from pathlib import Path

import gamtables as gt
from gamtables.io.archive import FORMAT_VERSION, read_archive

HERE = Path(__file__).parent
SCHEMA = HERE / "schema.json"
# Under these keys, the keys are the user's own names, or those of options, which the first promise holds still.
FREE = {"coordinates", "extents", "levels", "neighbours", "numbers", "options", "parameters", "ranges", "starts"}
FREE |= {"synonyms", "values"}


def keys(content, path=""):
    """The path of each key, with the items of a list taken together."""
    if isinstance(content, list):
        return set().union(*(keys(item, f"{path}[]") for item in content))
    if not isinstance(content, dict) or path.rpartition(".")[2] in FREE:
        return {path}
    return set().union({path}, *(keys(value, f"{path}.{key}") for key, value in content.items()))


def schema(folder):
    """What today's code writes when it saves each stored sample again: the keys that all share, and each model's."""
    found = {}
    for sample in sorted(HERE.glob("v*/*.json")):
        fit = gt.load(sample.with_suffix(".gamtables"))
        fit.save(folder / "again.gamtables")
        content = read_archive(folder / "again.gamtables")[1]
        found.setdefault(fit.model.name, set()).update(keys(content.pop("state"), "state"))
        found.setdefault("every fit", set()).update(*(keys(value, key) for key, value in content.items()))
    return {"version": FORMAT_VERSION, "keys": {name: sorted(found[name]) for name in sorted(found)}}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        SCHEMA.write_text(json.dumps(schema(Path(scratch)), indent=1) + "\n")
