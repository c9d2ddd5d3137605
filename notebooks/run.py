"""Run notebooks from top to bottom, and store their output in them: python notebooks/run.py NOTEBOOK..."""

import os
import re
import sys
import tempfile

import nbclient
import nbformat

# A warning starts with the path of its cell on this machine, and ends with the line that raised it.
WARNING = re.compile(r"^\S*ipykernel\S*: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)


def run(path):
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as folder:
        nbclient.execute(notebook, folder, timeout=600, record_timing=False, coalesce_streams=True)
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            if output.output_type == "stream":
                output.text = WARNING.sub(r"\1", output.text)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ["GAMTABLES_PROGRESS"] = "off"  # the kernels inherit it, so that no bar is stored
    for path in sys.argv[1:]:
        print(path, flush=True)
        run(path)
