"""The three commands, and what they print."""

import inspect
import io
import signal
import sys
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .flags import FLAGS
from .help import GroupedHelp, show_all

if TYPE_CHECKING:
    from ..batch.run import FolderRun, Report

ABOUT = {
    "deblur": "Deconvolve images. By default the PSF comes from their optics, or is estimated.",
    "denoise": "Remove the noise of images.",
    "reconstruct": "Reconstruct MRI scans from k-space.",
}
#: Exit statuses.
SOME_FAILED, REFUSED, STOPPED = 1, 2, 130


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        # The help has Greek letters, which a Windows code page lacks.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # A cluster's queue ends a job with this signal. It must clean up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    application()(prog_name="fwsb")


def application() -> typer.Typer:
    app = typer.Typer(
        help="Deblur or denoise images and reconstruct MRI, one file or a folder of them.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for task, about in ABOUT.items():
        app.command(task, cls=GroupedHelp, help=about, no_args_is_help=True)(_command(task))
    return app


def _command(task: str) -> Callable[..., None]:
    def command(
        files: Annotated[list[str], typer.Argument(help="Files, or folders of them.")],
        out: Annotated[
            str,
            typer.Option(
                "--out", "-o", metavar="FOLDER", help="Where the results go. For one, a file too."
            ),
        ],
        settings: Annotated[
            Path | None, typer.Option(metavar="FILE", help="A TOML file. Flags override it.")
        ] = None,
        format: Annotated[
            str | None,
            typer.Option(metavar="ENDING", help="ome.tif, nii.gz, png, jpg, ome.zarr, nii or cfl."),
        ] = None,
        hold: Annotated[
            bool, typer.Option("--hold", help="Give all files the settings of the first.")
        ] = False,
        subfolders: Annotated[
            bool, typer.Option("--subfolders", help="Search subfolders too, and mirror them.")
        ] = False,
        scheduler: Annotated[
            str | None, typer.Option(metavar="ADDRESS", help="Spread files over a Dask cluster.")
        ] = None,
        help_all: Annotated[
            bool, typer.Option("--help-all", is_eager=True, callback=show_all)
        ] = False,
        **typed: Any,
    ) -> None:
        from ..batch.run import FolderRun
        from .values import settings_of

        run = None
        try:
            chosen = settings_of(task, settings, typed)
            run = FolderRun(
                files,
                out,
                chosen,
                format=format,
                hold=hold,
                subfolders=subfolders,
                scheduler=scheduler,
            )
            _follow(run)
        except ValueError as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(REFUSED) from None
        except KeyboardInterrupt:
            state = f" {run.summary}." if run else ""
            typer.echo(f"Stopped.{state} The same command does the rest.", err=True)
            raise typer.Exit(STOPPED) from None
        if names := [path.name for path in run.ignored]:
            more = f" and {len(names) - 5} more" if len(names) > 5 else ""
            typer.echo(f"Not taken as input: {', '.join(names[:5])}{more}")
        typer.echo(f"{run.summary}. The table is {run.table}" if run.table else f"{run.summary}.")
        raise typer.Exit(SOME_FAILED if run.failed else 0)

    *own, _ = inspect.signature(command).parameters.values()
    own += [flag.parameter(title) for title, flags in FLAGS[task].items() for flag in flags]
    command.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    command.__annotations__ = {one.name: one.annotation for one in own}
    return command


def _follow(run: "FolderRun") -> None:
    """Take the steps, with a line for each file, and a bar if there is a terminal."""
    from tqdm import tqdm

    printed, form = 0, "{percentage:3.0f}%|{bar:20}| {elapsed} {desc}"
    bar = tqdm(total=1, bar_format=form, disable=None, leave=False, miniters=0)
    with bar, closing(run.steps()) as steps:
        for _ in steps:
            for report in run.reports[printed:]:
                printed += 1
                stream = sys.stderr if report.status == "failed" else sys.stdout
                bar.write(f"[{printed}/{run.total}] {_line(report)}", stream)
                stream.flush()
            bar.set_description_str(run.message, refresh=False)
            bar.update(max(0, run.fraction - bar.n))


def _line(report: "Report") -> str:
    if report.status == "failed":
        return f"{report.name} failed. {report.message}"
    if report.status == "skipped":
        return f"{report.name} skipped: {report.output} is up to date"
    line = f"{report.name} -> {report.output}"
    return f"{line}\n  Warning: {report.message}" if report.message else line
