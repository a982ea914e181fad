"""What the words of a table say that its yields are."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from markets.core.errors import require
from runs.files.findings import Findings, option, shown
from runs.files.keys import CurvesReading
from runs.files.shapes import plain

TREASURY = r"constant maturity|\d (mo|yr)\b|riflgfc|\b[dw]?gs\d|\bbc \d"
FORWARDS, DISCOUNT_FACTORS = "forward rates", "discount factors"
SPREADS, REAL = "spreads", "real rates or inflation"

_OTHER_KINDS = {
    FORWARDS: r"(?<!ultimate )(?<!flat )\b(forwards?|fwds?)\b(?! looking)|\bforward(rate|curve)"
    r"|\btermin(zins|satz)|\ba terme\b|フォワード|\bif \d|\bsven1?f\d|\bthreeff\d"
    r"|\b\d+[my]x?\d+y\b|\b\d+x\d+\b",
    DISCOUNT_FACTORS: r"\bdisc(ount)? ?(factor|function)|\bdfs?\b|\b(diskont|abzinsungs)faktor"
    r"|\b(zero|zcb|bond) prices?\b|^discount$",
    SPREADS: r"\b(spreads?|slope|minus|premium|premia|oas)\b|\bt\d+y(\d+[my]|ff)m?\b"
    r"|\b(aaa|baa)\d+ym?\b|\b\d+s\d+s\b",
    REAL: r"\b(inflation|real|tips|break ?even)\b|\bd?fii\d|\bt\d+y(ie|ifr)",
    "other figures": r"^(\w+ ){0,3}(change|chg|price|volume|vol|volatility|dv01|beta\d|tau\d)"
    r"( \w+){0,2}$|\bflags?$",
}
_HOLDS = {
    "zero": r"(?<![a-z])(zero|spot|nullkupon)|sveny|\bsr \d|\bzc ?\d|\b(ufr|llp|eiopa|zst)\b",
    "par": rf"(?<![a-z])(par|swaps?)(?![a-z])|svenpy|\bpy \d|annual coupon|{TREASURY}",
}
"""Where both fit, as in "zero rates from swaps", the first holds."""
_NAMED_YIELDS = r"\b(zero|spot|par)\b(?! (price|date))|svenp?y|\b(sr|py) \d"
_COMPOUNDING = {
    "continuous": r"continuous(ly)?|stetig\w*",
    "half-yearly": r"(semi ?annual|half yearly)(ly)?",
    "quarterly": r"quarterly",
    "yearly": r"(?<!semi )(?<!half )(annual|yearly)(ly)?",
}
_YEARLY = r"\b(ufr|llp|eiopa|zst)\b|annual effective|effective annual"
"""EIOPA and the Bundesbank compound their zero rates yearly."""


@dataclass(frozen=True)
class Description:
    """The texts that describe a table's yields.

    labels: those of the yields' own columns and rows. They outrank the others.
    title: the text above the table, the sheet's name, and what other columns say on every row.
    """

    labels: tuple[str, ...]
    title: str

    def first_of(self, patterns: dict[str, str]) -> list[str]:
        """The keys whose words are in the labels, or failing that in the title."""
        for text in (" | ".join(map(plain, self.labels)), plain(self.title)):
            if found := [key for key, words in patterns.items() if re.search(words, text)]:
                return found
        return []

    def says(self, words: str) -> bool:
        return bool(self.first_of({"": words}))


def other_kind(labels: Iterable[str]) -> str | None:
    """What the labels describe, if that is no nominal par yields or zero rates."""
    texts = list(map(plain, labels))
    for kind, words in _OTHER_KINDS.items():
        if any(re.search(words, text) for text in texts):
            return kind
    return None


def check_kind(description: Description, keys: CurvesReading, findings: Findings) -> None:
    """Refuse a table of forward rates or discount factors, unless the user says what it holds."""
    text = next((each for each in description.labels if other_kind([each])), None)
    mixed = False
    if text is None:
        if Description(description.labels, "").says(_NAMED_YIELDS):
            return
        text = description.title
        mixed = bool(re.search(_NAMED_YIELDS, plain(text)))
    kind = other_kind([text])
    if kind is None:
        return
    fault = f"{shown(' '.join(text.split()))} speaks of {kind}"
    require(
        keys.holds or mixed or kind not in (FORWARDS, DISCOUNT_FACTORS),
        f"{fault}, which are neither par yields nor zero rates. If the table holds those, "
        f'set {option("holds", "zero")} or "par"',
    )
    findings.tell(f"{fault}, but the figures are read as nominal yields", sure=keys.holds)


def convention(
    description: Description, keys: CurvesReading, findings: Findings
) -> tuple[str, str]:
    """Whether the yields are "par" or "zero", and how they are compounded."""
    holds = keys.holding(tuple(_HOLDS))
    if holds is None:
        holds = next(iter(description.first_of(_HOLDS)), "zero")
        _doubt_a_mixture(description, holds, findings)
    compounding = keys.compounding or _compounding(description, holds, findings)
    require(
        (holds, compounding) != ("par", "continuous"),
        f"par yields have coupons, and are not continuous: set {option('holds', 'zero')} "
        "or another compounding",
    )
    return holds, compounding


def _doubt_a_mixture(description: Description, holds: str, findings: Findings) -> None:
    for label in map(plain, description.labels if holds == "zero" else ()):
        if re.search(r"\b(par|py \d\w*)\b", label) and not re.search(_HOLDS["zero"], label):
            findings.doubt(
                "it has both par yields and zero rates, and all are read as zero rates: "
                f"keep one kind with {option('column')} or {option('where')}"
            )


def _compounding(description: Description, holds: str, findings: Findings) -> str:
    stated = description.first_of(
        {
            name: rf"\b({words}) (comp|coupon|verzins)|\bcomp\w* ({words})\b"
            + (rf"|\b({words})\b" if name in ("continuous", "half-yearly") else "")
            for name, words in _COMPOUNDING.items()
        }
    )
    usual = "half-yearly"
    if holds == "zero":
        usual = "yearly" if description.says(_YEARLY) else "continuous"
    if len(stated) == 1 and (holds, *stated) != ("par", "continuous"):
        return stated[0]
    if stated:
        findings.doubt(
            f"its header speaks of {' and '.join(stated)} compounding, and {usual} is taken; "
            f"see {option('compounding')}"
        )
    return usual
