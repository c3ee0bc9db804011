"""What an import repaired, skipped or found odd, counted by kind."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from itertools import islice
from typing import Any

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
            self.warn(warning["code"], warning["message"], warning["examples"], warning["count"])

    def as_list(self) -> list[dict[str, Any]]:
        return [asdict(finding) for finding in self.findings.values()]
