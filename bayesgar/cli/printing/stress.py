"""The table of `bayesgar forecast --stress`."""

from bayesgar.analysis.stress import Stress, notes, overview, stress_in_words
from bayesgar.cli.printing import terminal


def print_stress(stress: Stress) -> None:
    table, console = overview(stress), terminal.console()
    console.print(f"\n{stress_in_words(stress)}", style="bold", soft_wrap=True)
    made = terminal.table(table.columns, table.to_numpy(), words=("Country", "Measure"))
    made.padding = (0, 1, 0, 0)  # for 80 columns
    console.print(made)
    for note in notes(stress):
        console.print(note, soft_wrap=True)
