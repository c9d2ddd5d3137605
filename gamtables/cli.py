"""The ``gamtables`` command."""

import io
import itertools
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.text import Text

from gamtables import datasets
from gamtables.claims import inspection
from gamtables.errors import GamtablesError, GamtablesWarning, OptionError
from gamtables.estimators.registry import available_models, model_class
from gamtables.io.files import replacing
from gamtables.study.reading.starter import starter_study
from gamtables.study.run import DEMO, run_study
from gamtables.study.segments import slug
from gamtables.version import __version__

app = typer.Typer(
    help="Smooth actuarial experience tables from files of disability claims or insured lives.",
    no_args_is_help=True,
    add_completion=False,
    # A traceback must not print the claims that the variables hold.
    pretty_exceptions_enable=False,
)

Out = Annotated[Path | None, typer.Option(help="Folder for the results.", show_default="results/NAME")]

Spoken = Annotated[str | None, typer.Option(help="Of the report: en or fr.", show_default="en")]
Written = Annotated[str | None, typer.Option(help="plain; or french, for a French Excel.", show_default="plain")]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Hold the options that come before a command."""


@app.command()
def demo(out: Out = None, language: Spoken = None, csv: Written = None) -> None:
    """Run a study on a simulated portfolio. Needs no network."""
    run(DEMO, out, language, csv)


@app.command()
def run(
    study: Annotated[Path, typer.Argument(help="A TOML study file.")],
    out: Out = None,
    language: Spoken = None,
    csv: Written = None,
) -> None:
    """Run a study file: claims or lives in; a report, a workbook and tables out."""
    report = {name: value for name, value in {"language": language, "csv": csv}.items() if value}
    console = Console(stderr=True, soft_wrap=True)
    with _reported(), console.status("Checking the study") as status:

        def show(step: str) -> None:
            console.print(Text(f"{step}..."))
            status.update("")

        results = run_study(study, out or Path("results", study.stem), show, **report)
    typer.echo(f"\n{results.summary}\nResults are in {results.folder}. Start with report.html.")


@app.command()
def inspect(
    files: Annotated[list[Path], typer.Argument(help="A file of claims, or several.")],
    out: Annotated[Path | None, typer.Option(help="The study file to write.", show_default="NAME.toml")] = None,
    sheet: Annotated[
        list[str] | None, typer.Option(help="Of a workbook.", show_default="the largest, and its like")
    ] = None,
    header: Annotated[int | None, typer.Option(help="The line that holds the header.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp850.")] = None,
    separator: Annotated[str | None, typer.Option(help="Between fields.")] = None,
    decimal: Annotated[str | None, typer.Option(help="A comma or a point.")] = None,
    dayfirst: Annotated[bool | None, typer.Option("--dayfirst/--monthfirst", help="The order in dates.")] = None,
) -> None:
    """Say what a file of claims holds, and write a study file to start from."""
    with _reported():
        if out and out.exists():
            raise OptionError(f"{out} exists, and may hold your edits. Remove it, or give another --out.")
        options = {"header": header, "encoding": encoding, "separator": separator, "decimal": decimal}
        found = inspection.inspect(files, sheet=sheet or None, dayfirst=dayfirst, **options)
        typer.echo(found)
        stem = slug(files[0].name.partition(".")[0])
        names = (Path(f"{stem}-{number}.toml" if number > 1 else f"{stem}.toml") for number in itertools.count(1))
        path = out or next(name for name in names if not name.exists())
        with replacing(path) as draft:
            draft.write_text(starter_study(found, files, path.parent), encoding="utf-8")
    typer.echo(f"\nA study to start from is in {path}. Check it, then run: gamtables run {shlex.quote(str(path))}")


@app.command()
def models() -> None:
    """List the models."""
    for name in available_models():
        typer.echo(f"{name:<14}{(model_class(name).__doc__ or ' ').splitlines()[0]}")


@app.command()
def fetch(name: Annotated[str, typer.Argument(help="Such as french_claims, bcac_2010 or TGF05.")]) -> None:
    """Put a public data set in the cache, and print its paths."""
    with _reported():
        typer.echo("\n".join(map(str, datasets.fetch(name))))


@contextmanager
def _reported() -> Iterator[None]:
    """Show warnings and the errors that a user can act on as plain lines."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", GamtablesWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
        try:
            yield
        except GamtablesError as error:
            message = str(error)
        except OSError as error:
            message = f"{error}. Check the path, its permissions and the free space, and close any open results."
        except MemoryError:
            message = "The machine ran out of memory. Use fewer covariates, coarser breaks or smaller bases."
        else:
            return
    typer.echo(f"Error: {message}", err=True)
    raise typer.Exit(1)


def main() -> None:
    """Run the command."""
    # A Windows pipe cannot encode every level's name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    app(prog_name="gamtables")
