"""Options that several subcommands have."""

from typing import Annotated

from typer import Option

WorkersOption = Annotated[
    int | None, Option(min=1, help="Processes to use. Default: one for each CPU.")
]
SchedulerOption = Annotated[
    str | None, Option(help="The address of a Dask scheduler, to run there.")
]
