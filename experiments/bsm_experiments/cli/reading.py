"""The options for reading an influent file, which every command that takes one shares."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

_TAKE_FILES = ("source", "influent", "warmup")


def _options(
    column: Annotated[
        list[str] | None,
        Option(
            metavar="HEADING=NAME",
            help='What an influent\'s column holds, such as "FT101=Q (m3/h)", or ignore.',
        ),
    ] = None,
    columns: Annotated[
        str | None, Option(metavar="NAME,...", help="All its columns, where it has no header.")
    ] = None,
    dates: Annotated[
        str | None, Option(metavar="day-first|month-first", help="Where its dates leave it open.")
    ] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="Where its numbers leave it open.")] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="Its sheet in a workbook.")] = None,
    repeats: Annotated[
        str | None, Option(metavar="mean", help="Average its rows that have the same time.")
    ] = None,
    max_gap_hours: Annotated[
        float | None, Option(help="Its longest gap to interpolate. By default 6.")
    ] = None,
    fraction: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="How it is divided, such as inert_of_soluble=0.25."),
    ] = None,
    concentration: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE|plant",
            help="A mean that it lacks, such as COD=420 or TP=8, or the plant's own.",
        ),
    ] = None,
) -> dict[str, Any]:
    """Those that are given, as `load_influent` takes them."""
    from bsm_env import InputError
    from bsm_experiments.cli import arguments

    if column and columns:
        raise InputError("--columns names all the columns, so leave --column out.")
    renamed = {}
    for assignment in column or ():
        heading, equals, name = assignment.rpartition("=")
        if not equals:
            raise InputError(f'--column takes HEADING=NAME, such as "FT101=Q (m3/h)", not {assignment!r}.')
        renamed[heading.strip()] = name.strip()
    means = arguments.settings([each for each in concentration or () if each != "plant"])
    options = {
        "columns": renamed or arguments.names(columns),
        "dates": dates,
        "decimal": decimal,
        "sheet": sheet,
        "repeats": repeats,
        "max_gap_hours": max_gap_hours,
        "fractions": arguments.settings(fraction) or None,
        "concentrations": means or ("plant" if concentration else None),
    }
    return {name: value for name, value in options.items() if value is not None}


def reads_influent_files(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options to ``command``. With any of them, it gets each influent file as an `InfluentFile`."""
    own, added = inspect.signature(command), inspect.signature(_options).parameters

    @functools.wraps(command)
    def with_options(**values: Any) -> None:
        if options := _options(**{name: values.pop(name) for name in added}):
            values |= _as_files({name: values[name] for name in _TAKE_FILES if values.get(name)}, options)
        command(**values)

    vars(with_options)["__signature__"] = own.replace(parameters=[*own.parameters.values(), *added.values()])
    with_options.__annotations__ = command.__annotations__ | _options.__annotations__
    return with_options


def _as_files(choices: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    from bsm_env import InputError
    from bsm_env.influent import InfluentFile, list_influents

    names = {*list_influents(), "none", "generated"}

    def as_file(choice: Any) -> Any:
        if isinstance(choice, list | tuple):
            return list(map(as_file, choice))
        return choice if choice in names else InfluentFile(choice, **options)

    if (files := {name: as_file(choice) for name, choice in choices.items()}) == choices:
        raise InputError(
            f"The option for {next(iter(options))} is for reading an influent file, and this command names none. "
            "In a plant or study file, write it beside the file's name."
        )
    return files
