"""The ``gamtables`` command. Each command imports what it needs, so that the help waits for no numerical library."""

import io
import os
import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from gamtables.errors import GamtablesError, GamtablesWarning, OptionError, held_warnings, warn
from gamtables.garbage import collect_rarely
from gamtables.languages import checked_language
from gamtables.messages import Language, Message, current_language, joined, speaking, translate
from gamtables.version import __version__


def _option(help_: Message, *flags: str, default: str | None = None) -> Any:
    """The help is written as the program starts, so only the environment can choose its language."""
    return typer.Option(*flags, help=help_.text(), show_default=translate(default) if default else True)


app = typer.Typer(
    help=Message(
        "cli.about", "Smooth actuarial experience tables from files of disability claims or insured lives."
    ).text(),
    no_args_is_help=True,
    add_completion=False,
    # A traceback must not print the claims that the variables hold.
    pretty_exceptions_enable=False,
)

Out = Annotated[Path | None, _option(Message("cli.out", "The folder for the results."), default="results/NAME")]
LanguageFlag = Annotated[
    str | None,
    _option(Message("cli.language", "The language of the messages and the results: en or fr."), default="en"),
]
CsvFlag = Annotated[
    str | None,
    _option(Message("cli.csv", "How CSV files are written: plain; or french, for a French Excel."), default="plain"),
]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help=Message("cli.version", "Show the version.").text())
    ] = False,
) -> None:
    """Hold the options that come before a command."""


@app.command(help=Message("cli.demo", "Run a study on a simulated portfolio. It needs no network.").text())
def demo(out: Out = None, language: LanguageFlag = None, csv: CsvFlag = None) -> None:
    from gamtables.study.run import DEMO

    run(DEMO, out, language, csv)


@app.command(
    help=Message("cli.run", "Run a study file, from claims or lives to a report, a workbook and tables.").text()
)
def run(
    study: Annotated[Path, typer.Argument(help=Message("cli.study", "A TOML study file.").text())],
    out: Out = None,
    language: LanguageFlag = None,
    csv: CsvFlag = None,
) -> None:
    from gamtables.parallel import get_ready

    get_ready()  # a worker loads its libraries while this process loads its own

    from gamtables.study.reading.file import declared_language
    from gamtables.study.run import run_study

    with _reported(language or declared_language(study)) as spoken, _warnings_only_on_failure():
        report: dict[str, Any] = {"language": spoken, "csv": csv or None}
        results = run_study(study, out or Path("results", study.stem), **report)
        typer.echo(results.brief)
        _say(
            Message(
                "cli.results",
                "Results are in {folder}. Start with report.html; summary.txt has the details.",
                folder=results.folder,
            )
        )


@app.command(
    help=Message(
        "cli.inspect", "Say what a file of claims or of lives holds, and write a study file to start from."
    ).text()
)
def inspect(
    files: Annotated[
        list[Path], typer.Argument(help=Message("cli.files", "A file of claims or of lives, or several.").text())
    ],
    out: Annotated[
        Path | None, _option(Message("cli.starter", "The study file to write."), default="NAME.toml")
    ] = None,
    sheet: Annotated[
        list[str] | None,
        _option(
            Message("cli.sheet", "A sheet of a workbook. By default, the largest, and those with the same header.")
        ),
    ] = None,
    header: Annotated[
        list[int] | None, _option(Message("cli.header", "The line that holds the header. Give it twice for two rows."))
    ] = None,
    encoding: Annotated[
        str | None, _option(Message("cli.encoding", "The encoding of the text, such as cp850."))
    ] = None,
    separator: Annotated[str | None, _option(Message("cli.separator", "The character between fields."))] = None,
    decimal: Annotated[str | None, _option(Message("cli.decimal", "The decimal mark: a comma or a point."))] = None,
    dayfirst: Annotated[
        bool | None,
        _option(Message("cli.dayfirst", "The order of the day and the month in dates."), "--dayfirst/--monthfirst"),
    ] = None,
    language: LanguageFlag = None,
) -> None:
    from gamtables import inspection
    from gamtables.inspection.starter import starter_study
    from gamtables.io.files import replacing

    with _reported(language):
        if out and out.exists():
            raise OptionError(
                "cli.starter_exists",
                "{path} exists, and may hold your edits. Remove it, or give another --out.",
                path=out,
            )
        options: dict[str, Any] = {
            "header": header[0] if header and len(header) == 1 else header or None,
            "encoding": encoding,
            "separator": separator,
            "decimal": decimal,
        }
        found = inspection.inspect(files, sheet=sheet or None, dayfirst=dayfirst, **options)
        typer.echo(found)
        if not found.proposal.has_dates:
            typer.echo()
            _say(Message("cli.no_starter", "No study file was written, since no study can read rows without dates."))
            return
        path = out or _free_study_name(files[0])
        with replacing(path) as draft:
            draft.write_text(starter_study(found, files, path.parent), encoding="utf-8")
        typer.echo()
        _say(
            Message(
                "cli.starter_written",
                "A study to start from is in {path}. Check it, then run: gamtables run {argument}",
                path=path,
                argument=shell_argument(str(path), windows=os.name == "nt"),
            )
        )


def shell_argument(text: str, windows: bool) -> str:
    """As it must be typed. cmd.exe takes only double quotes, and PowerShell takes them too."""
    if not windows:
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w.:/\\-]+", text) else f'"{text}"'


def _free_study_name(file: Path) -> Path:
    from gamtables.study.segments import slug

    stem = slug(file.name.partition(".")[0])
    path, number = Path(f"{stem}.toml"), 1
    while path.exists():
        number += 1
        path = Path(f"{stem}-{number}.toml")
    return path


@app.command("app", help=Message("cli.app", "Make a study in your browser, on this computer alone.").text())
def serve_app(
    file: Annotated[
        Path | None, typer.Argument(help=Message("cli.app_file", "A file of data, or a study, to open at once.").text())
    ] = None,
    port: Annotated[
        int,
        typer.Option(min=0, max=65535, help=Message("cli.port", "The port to listen on; 0 for any free one.").text()),
    ] = 0,
    browser: Annotated[bool, _option(Message("cli.browser", "Whether to open the page in the browser."))] = True,
    upload_limit: Annotated[
        int,
        typer.Option(min=1, help=Message("cli.upload_limit", "The megabytes of uploads that the app may hold.").text()),
    ] = 2000,
    language: LanguageFlag = None,
) -> None:
    with _reported(language):
        if not all(map(find_spec, ("shiny", "plotly", "tomlkit"))):
            raise OptionError(
                "cli.app_not_installed",
                'The app needs more libraries. Install them with: pip install "gamtables[app]"; or in a copy of the '
                "source, run: make app",
            )
        from gamtables.app.serving import serve

        serve(file, port, browser, upload_limit, _say)


@app.command(help=Message("cli.models", "List the models.").text())
def models() -> None:
    from gamtables.estimators.registry import available_models, model_class

    for name in available_models():
        about = (model_class(name).__doc__ or "").partition("\n")[0]
        typer.echo(f"{name:<14}{about}")


@app.command(help=Message("cli.fetch", "Put a public data set in the cache, and print its paths.").text())
def fetch(
    name: Annotated[
        str, typer.Argument(help=Message("cli.dataset", "Such as french_claims, bcac_2010 or TGF05.").text())
    ],
    language: LanguageFlag = None,
) -> None:
    from gamtables import datasets

    with _reported(language):
        typer.echo("\n".join(map(str, datasets.fetch(name))))


def _say(message: Message, err: bool = False) -> None:
    typer.echo(message.text(), err=err)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    text = joined([message.message, f"[{message.code}]"]) if isinstance(message, GamtablesWarning) else str(message)
    print(joined([Message("cli.warning", "Warning"), text], ": ").text(), file=sys.stderr)


@contextmanager
def _warnings_only_on_failure() -> Iterator[None]:
    """A study that ends gives its warnings with its results. Those of one that stops may explain why it did."""
    heard: list[Message] = []
    try:
        with held_warnings() as heard:
            yield
    except GamtablesError:
        for message in heard:
            warn(message)
        raise


@contextmanager
def _reported(wanted: str | None) -> Iterator[Language]:
    """Speak the language that is ``wanted``, and show warnings and the errors that a user can act on as plain lines."""
    language = current_language()
    with warnings.catch_warnings():
        warnings.simplefilter("always", GamtablesWarning)
        warnings.showwarning = _show_warning
        try:
            language = checked_language(wanted or language)
            with speaking(language):
                yield language
        except GamtablesError as error:
            message = error.message
        except OSError as error:
            message = Message(
                "cli.system_error",
                "{reason}. Check the path, its permissions and the free space, and close any open results.",
                reason=error,
            )
        except MemoryError:
            message = Message(
                "cli.out_of_memory",
                "The machine ran out of memory. Use fewer covariates, coarser breaks or smaller bases.",
            )
        else:
            return
    with speaking(language):
        _say(joined([Message("cli.error", "Error"), message], ": "), err=True)
    raise typer.Exit(1)


def main() -> None:
    """Run the command."""
    # A Windows pipe cannot encode every level's name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    collect_rarely()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores are for the workers
    app(prog_name="gamtables")
