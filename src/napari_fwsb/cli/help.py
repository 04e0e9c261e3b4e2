"""A command's help: the everyday flags in groups, and with --help-all the experts' too."""

from typing import Any

import typer
from typer.core import TyperCommand

from .flags import EVERYDAY

FILES = "Files"
_ALL = "fwsb.help_all"


class GroupedHelp(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write_usage(ctx.command_path, "FILES... --out FOLDER [FLAGS]")
        formatter.write(f"\n{self.help}\n")
        groups: dict[str, list[tuple[str, str]]] = {}
        flags: list[Any] = [one for one in self.params if one.name != "help_all"]
        for flag in flags:
            if flag.name in EVERYDAY[self.name or ""] or ctx.meta.get(_ALL):
                title = flag.rich_help_panel or FILES
                groups.setdefault(title, []).append((_spelled(flag, ctx), flag.help or ""))
        for title in sorted(groups, key=lambda title: title not in (FILES, "Smoothing")):
            with formatter.section(title):
                formatter.write_dl(groups[title], col_max=24)
        if not ctx.meta.get(_ALL):
            formatter.write(f"\nFor the experts' flags: {ctx.command_path} --help-all\n")
        else:
            formatter.write("\nFor the everyday flags alone, use -h or --help\n")


def show_all(ctx: typer.Context, asked: bool) -> None:
    if asked:
        ctx.meta[_ALL] = True
        typer.echo(ctx.get_help())
        raise typer.Exit


def _spelled(flag: Any, ctx: Any) -> str:
    if flag.param_type_name == "argument":
        return "FILES..."
    # An older spelling of a flag comes last.
    names = flag.opts if ctx.meta.get(_ALL) else flag.opts[:1]
    return f"{', '.join([*names, *flag.secondary_opts])} {flag.metavar or ''}".strip()
