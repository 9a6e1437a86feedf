"""A claim, the evidence that its check gathers, and the verdict that follows."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sympy

from hotcontrol.model.ops import Value

VERDICTS = ("confirmed", "corrected", "fitted", "not checkable", "failed")
CONFIRMED, CORRECTED, FITTED, NOT_CHECKABLE, FAILED = VERDICTS
SYMBOLIC, NUMERIC, RUN = "symbolic", "numeric", "run"
FIT_TOLERANCE = 0.05


class Check(NamedTuple):
    """One comparison. `method` is "symbolic", "numeric", or "run" for the nonlinear simulator."""

    method: str
    passed: bool
    text: str


@dataclass
class Evidence:
    """What a claim's check has found so far."""

    checks: list[Check] = field(default_factory=list)
    counterexample: str | None = None

    def holds(self, text: str, condition: Value, method: str = RUN) -> None:
        """Record a condition, or an array of them. An empty array proves nothing, and fails."""
        text = re.sub(r"(?<!\w)-(?=\d)", "−", text)
        self.checks.append(Check(method, bool(np.size(condition) and np.all(condition)), text))

    def identity(self, text: str, *pairs: tuple[Value, Value]) -> None:
        """Record whether sympy finds the two sides of each pair equal."""
        gaps = (sympy.Matrix([left]) - sympy.Matrix([right]) for left, right in pairs)
        self.holds(text, [sympy.simplify(entry) == 0 for gap in gaps for entry in gap], SYMBOLIC)

    def positive(self, text: str, *expressions: sympy.Expr) -> None:
        """Record whether sympy proves each expression positive."""
        self.holds(text, [sympy.simplify(x).is_positive is True for x in expressions], SYMBOLIC)

    def close(
        self, text: str, found: Value, expected: Value, limit: float = 1e-6, method: str = RUN
    ) -> None:
        """Record whether two numbers or arrays agree, relative to the largest expected value."""
        gap = relative_gap(found, expected)
        self.holds(f"{text} (relative gap {gap:.1g}, limit {limit:g})", gap <= limit, method)

    def fit(self, name: str, found: float, target: float, unit: str = "") -> None:
        """Record how near a number from fitted inputs is to the paper's."""
        miss = found / target - 1
        text = f"{name} is {found:.3g}{unit}, against a target of {target:g}{unit} ({miss:+.1%})"
        self.holds(text, abs(miss) <= FIT_TOLERANCE)

    def contradicts(self, text: str, condition: Value, method: str = RUN) -> None:
        """Record a case in which the paper's form does not hold, if `condition` bears that out."""
        self.holds(text, condition, method)
        self.counterexample = f"{self.checks[-1].text}."


def relative_gap(found: Value, expected: Value) -> float:
    expected = np.asarray(expected)
    return float(np.max(abs(np.asarray(found) - expected)) / np.max(abs(expected)))


@dataclass(frozen=True)
class Finding:
    """The outcome of checking one claim.

    Attributes
    ----------
    verdict
        "confirmed"; "corrected", with `paper_form`, `right_form` and `counterexample`; "fitted", if
        inputs were chosen to match it; "not checkable"; or "failed".
    evidence
        The `checks` as sentences, or the reason why there are none.
    """

    id: str
    verdict: str
    evidence: str
    section: str
    statement: str
    checks: tuple[Check, ...]
    paper_form: str | None
    right_form: str | None
    counterexample: str | None


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, and the verdict that it earns if every comparison passes."""

    id: str
    section: str
    statement: str
    verdict: str
    check: Callable[[Evidence], None] | None = None
    reason: str = ""
    forms: tuple[str, str] | tuple[None, None] = None, None

    def judge(self) -> Finding:
        found = Evidence()
        if self.check:
            try:
                self.check(found)
            except Exception as error:  # A broken model may raise anything.
                found.holds(f"The check stopped with {type(error).__name__}: {error}", False)
            if not found.checks or (self.verdict == CORRECTED and not found.counterexample):
                found.holds("The check gave no evidence for its verdict", False)
        checks = tuple(found.checks)
        verdict = self.verdict if all(check.passed for check in checks) else FAILED
        sentences = [f"{'' if passed else 'Does not hold: '}{text}." for _, passed, text in checks]
        evidence = " ".join(sentences) or self.reason
        corrections = *self.forms, found.counterexample
        return Finding(
            self.id, verdict, evidence, self.section, self.statement, checks, *corrections
        )


Checker = Callable[[Evidence], None]


@dataclass
class Section:
    """A part of the paper. Its methods register claims; a check's name gives the claim's id."""

    title: str
    claims: list[Claim] = field(default_factory=list)

    def confirms(self, statement: str) -> Callable[[Checker], Checker]:
        return self._register(statement, CONFIRMED)

    def fits(self, statement: str) -> Callable[[Checker], Checker]:
        return self._register(statement, FITTED)

    def corrects(self, statement: str, paper: str, right: str) -> Callable[[Checker], Checker]:
        return self._register(statement, CORRECTED, (paper, right))

    def cannot_check(self, name: str, statement: str, reason: str) -> None:
        self.claims.append(Claim(name, self.title, statement, NOT_CHECKABLE, reason=reason))

    def _register(
        self,
        statement: str,
        verdict: str,
        forms: tuple[str, str] | tuple[None, None] = (None, None),
    ) -> Callable[[Checker], Checker]:
        def register(check: Checker) -> Checker:
            name = check.__name__.replace("_", "-")
            self.claims.append(Claim(name, self.title, statement, verdict, check, forms=forms))
            return check

        return register
