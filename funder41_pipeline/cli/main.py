"""The `funder41` command."""

import atexit
import gc
from typing import Annotated

import typer

from funder41_pipeline.cli import console, decide, doctor, explain, imported, link, pipeline, resolve, serve, status

app = typer.Typer(
    help="Match the funders that an institution's works acknowledge to their 41 codes in Esploro.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    pipeline.run,
    pipeline.match,
    status.status,
    explain.explain,
    decide.decide,
    imported.imported,
    link.link,
    resolve.resolve,
    pipeline.ui,
    serve.serve,
    doctor.doctor,
):
    app.command()(command)
# The pages run this to have the output files follow their decisions.
app.command(hidden=True)(decide.apply_decisions)


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        print(f"funder41 {version('funder41')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """The flags that go before a command."""


def main() -> None:
    console.write_utf8()
    # Commands make millions of objects and little garbage. Rescanning them, above all at exit, is a tenth of a run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    progress = console.show_progress()
    try:
        # On Windows, Typer would expand *, ~ and %NAME% in every argument, texts to resolve among them.
        app(prog_name="funder41", windows_expand_args=False)
    except Exception as error:
        progress.flush()
        if (message := console.user_message(error)) is None:
            raise
        console.fail(message)
    finally:
        progress.flush()
