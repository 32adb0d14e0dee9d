"""The desk's table of `bayesgar forecast`."""

from bayesgar.analysis.desk import Desk, desk_in_words, overview
from bayesgar.cli.printing import terminal


def print_desk(desk: Desk) -> None:
    """The first model in full, and then all side by side, as 80 columns do not hold both."""
    text, out, main = overview(desk), terminal.console(), desk.models[0]
    out.print(f"\n{desk_in_words(desk)}", style="bold", soft_wrap=True)
    first = text[["", main]].droplevel(0, axis="columns")
    headers = [x.replace("Riskier than", "Riskier\nthan") for x in first.columns]
    terminal.show(headers, first.to_numpy(), words=("Country",))
    if desk.models[1:]:
        gar = text[desk.models[1]].columns[1]
        title = f"\nSide by side, with the table above from {main}: {gar} (rank)"
        out.print(title, style="bold", soft_wrap=True)
        cells = [
            text[x, gar] + " " + ("(" + text[x, "Rank"] + ")").str.rjust(4) for x in desk.models
        ]
        rows = zip(first["Country"], *cells, strict=True)
        terminal.show(["Country", *desk.models], rows, words=("Country",))
    out.print(desk.note, soft_wrap=True)
