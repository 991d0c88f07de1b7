"""From a refusal's status to its name, its meaning and its rule for retrying."""

from collections.abc import Callable, Mapping
from typing import Final

from smppstack.errors import Refused
from smppstack.model.profile import Rule

_FINAL: Final = Rule()


class Statuses:
    """What a protocol's statuses mean on one account. A profile's rule replaces the protocol's."""

    def __init__(
        self, describe: Callable[[int], tuple[str, str]], rules: Mapping[int, Rule], form: str
    ) -> None:
        self._describe = describe
        self._rules = rules
        self._form = form

    def rule(self, status: int) -> Rule:
        return self._rules.get(status, _FINAL)

    def describe(self, status: int) -> tuple[str, str]:
        """The name and the meaning."""
        rule = self.rule(status)
        name, meaning = self._describe(status)
        return rule.name or name, rule.meaning or meaning

    def refusal(self, status: int, remark: str = "") -> Refused:
        name, meaning = self.describe(status)
        said = f"; it said {remark[:200]!r}" if remark else ""
        return Refused(int(status), name, meaning + said, self._form.format(status))
