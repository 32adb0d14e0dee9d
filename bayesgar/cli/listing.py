"""`bayesgar data` and `bayesgar models`."""

import inspect
import sys

from bayesgar.cli import shared


@shared.reads
def data(
    file: shared.File = None,
    *,
    reading: shared.Reading,
    quiet: shared.Quiet = False,
) -> None:
    """Print the data as models see them, as CSV. How they were read goes to stderr."""
    panel = reading.panel(file, quiet)
    panel.to_frame().to_csv(sys.stdout, index=False, lineterminator="\n")


def models() -> None:
    """List the models and their options."""
    from rich.console import Console
    from rich.table import Column, Table

    from bayesgar.models import registry
    from bayesgar.models.options import described

    console = Console(markup=False, highlight=False)
    for name in registry.MODELS:
        model = registry.model_class(name)()
        default = ", the default" if name == registry.DEFAULT else ""
        console.print(f"{name} ({model.method}{default})", style="bold")
        console.print(str(inspect.getdoc(model)).splitlines()[0])
        table = Table(Column("--set", no_wrap=True), "default", "meaning", box=None)
        for row in described(model):
            table.add_row(*row)
        console.print(table if table.row_count else " No options.")
        console.print()
