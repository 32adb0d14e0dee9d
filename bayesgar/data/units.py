"""The text that says what growth is measured in: how it is written, and what it tells."""

from dataclasses import dataclass

from bayesgar.data.frequency import Frequency

WHOLES = {"percent": 100.0, "fraction": 1.0}
"""By scale, the rate at which GDP doubles."""
_ENDINGS = {
    "growth": " on the previous {period}",
    "annualised": ", annualised",
    "yoy": " on a year earlier",
}
BASES = tuple(_ENDINGS)


def spelled(scale: str, basis: str, frequency: Frequency) -> str:
    """As `bayesgar.read` names its units."""
    return scale + _ENDINGS[basis].format(period=frequency.noun)


@dataclass(frozen=True)
class Units:
    """A user may give any text, so each question has an answer for "it does not say"."""

    text: str

    @property
    def scale(self) -> str | None:
        """The first word, if it is "percent" or "fraction"."""
        word = self.text.split(" ")[0].rstrip(",")
        return word if word in WHOLES else None

    @property
    def whole(self) -> float | None:
        """100 or 1, even where the scale is only hinted at, as in "annual percentage change"."""
        if self.text.startswith("fraction"):
            return WHOLES["fraction"]
        return WHOLES["percent"] if "percent" in self.text else None

    @property
    def is_yoy(self) -> bool:
        return self.text.endswith(_ENDINGS["yoy"])

    @property
    def is_annualised(self) -> bool:
        return "annuali" in self.text

    def is_spelled(self, basis: str, frequency: Frequency) -> bool:
        """Whether it is exactly our own name for that basis, and so leaves no doubt."""
        return any(self.text == spelled(scale, basis, frequency) for scale in WHOLES)
