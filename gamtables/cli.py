"""The ``gamtables`` command."""

import io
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
from gamtables.errors import GamtablesError, GamtablesWarning
from gamtables.estimators.registry import available_models, model_class
from gamtables.study.run import DEMO, run_study
from gamtables.version import __version__

app = typer.Typer(
    help="Smooth actuarial experience tables from files of disability claims.",
    no_args_is_help=True,
    add_completion=False,
    # A traceback must not print the claims that the variables hold.
    pretty_exceptions_enable=False,
)

Out = Annotated[Path | None, typer.Option(help="Folder for the results.", show_default="results/NAME")]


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
def demo(out: Out = None) -> None:
    """Run a study on a simulated portfolio. Needs no network."""
    run(DEMO, out)


@app.command()
def run(study: Annotated[Path, typer.Argument(help="A TOML study file.")], out: Out = None) -> None:
    """Run a study file: claims in; tables, plots and a summary out."""
    console = Console(stderr=True, soft_wrap=True)
    with _reported(), console.status("Checking the study") as status:

        def show(step: str) -> None:
            console.print(Text(f"{step}..."))
            status.update("")

        results = run_study(study, out or Path("results", study.stem), show)
    typer.echo(f"\n{results.summary}\nResults are in {results.folder}")


@app.command()
def models() -> None:
    """List the models."""
    for name in available_models():
        typer.echo(f"{name:<14}{(model_class(name).__doc__ or ' ').splitlines()[0]}")


@app.command()
def fetch(name: Annotated[str, typer.Argument(help="french_claims, bcac_2010 or bcac_2013.")]) -> None:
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
