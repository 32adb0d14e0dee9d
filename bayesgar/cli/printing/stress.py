"""The table of `bayesgar forecast --stress`."""

from bayesgar.analysis.stress import Stress, notes, overview, stress_in_words
from bayesgar.cli.printing import terminal


def print_stress(stress: Stress) -> None:
    table, console = overview(stress), terminal.console()
    console.print(f"\n{stress_in_words(stress)}", style="bold", soft_wrap=True)
    terminal.show(table.columns, table.to_numpy(), words=("Country", "Measure"))
    for note in notes(stress):
        console.print(note, soft_wrap=True)
