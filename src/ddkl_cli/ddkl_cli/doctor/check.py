"""The outcome of one check."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Check:
    verdict: Literal["ok", "warn", "FAIL"]
    finding: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.verdict:<5} {self.finding}" + (self.remedy and f"\n      -> {self.remedy}")


def expect(good: bool, finding: str, remedy: str, vital: bool = True) -> Check:
    """`finding` says what was seen, whether or not that is good."""
    return Check("ok", finding) if good else Check("FAIL" if vital else "warn", finding, remedy)
