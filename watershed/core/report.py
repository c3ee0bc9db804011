"""What an import repaired, skipped or found odd, counted by kind."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import islice
from typing import Any

from watershed.core.messages import Spelling, from_record, spell_record, to_record

MAX_EXAMPLES = 10


@dataclass
class Finding:
    code: str
    count: int
    examples: list[str]
    message: str


@dataclass
class Report:
    findings: dict[str, Finding] = field(default_factory=dict)

    def warn(
        self, code: str, message: str, examples: Sequence[Any] | Any, count: int | None = None
    ) -> None:
        """Count `examples` (a list or array of ids or names) under `code`; none is a no-op.

        The message describes the kind and holds no number, so that batches add up.
        """
        count = len(examples) if count is None else count
        if not count:
            return
        finding = self.findings.setdefault(code, Finding(code, 0, [], message))
        finding.count += int(count)
        room = MAX_EXAMPLES - len(finding.examples)
        finding.examples.extend(str(example) for example in islice(examples, room))

    def extend(self, warnings: Iterable[dict[str, Any]]) -> None:
        """Add the findings of another report, given as its `as_list()`."""
        for warning in warnings:
            message = from_record("message", warning)
            self.warn(warning["code"], message, warning["examples"], warning["count"])

    def as_list(self) -> list[dict[str, Any]]:
        return [
            asdict(each) | to_record("message", each.message) for each in self.findings.values()
        ]


def spell_report(report: Mapping[str, Any], spelling: Spelling) -> dict[str, Any]:
    """Return the report of a command or a job with its warnings as a front end shows them."""
    warnings = [spell_record("message", each, spelling) for each in report.get("warnings", ())]
    return {**report, "warnings": warnings} if warnings else dict(report)
