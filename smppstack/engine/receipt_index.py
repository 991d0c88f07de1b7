"""Finding the message that a receipt is about."""

import re
from collections import deque
from math import inf
from typing import Any, Final

from smppstack.dialects.base import AccountDialect, Report
from smppstack.engine.tracked import Tracked, revived
from smppstack.model.receipt import Receipt
from smppstack.model.settings import Settings

# Messages with all their receipts are remembered a little longer, for repeats and late reports.
MAX_SETTLED: Final = 10_000
MAX_SHARING_AN_ID: Final = 64

_HEX: Final = re.compile(r"[0-9a-f]{1,64}")
_NOT_DIGITS: Final = re.compile(r"\D")

# One message under a key, or several: ids can repeat, or differ in case alone.
# A live message is a `Tracked`, and a settled one a `Remnant`.
Table = dict[str, Any]


def _agreement(recipient: str, addresses: tuple[str, str]) -> int:
    """Whether a receipt names this recipient: 2 for yes, 1 for likely, 0 for no telling, -1 for no."""
    if recipient == addresses[0]:
        return 2
    ours = _NOT_DIGITS.sub("", recipient).lstrip("0")
    theirs = [_NOT_DIGITS.sub("", address).lstrip("0") for address in addresses]
    if ours in theirs and ours:
        return 2
    # The number may come back in national form, or with a trunk digit added.
    if any(
        len(number) >= 7 and (ours.endswith(number) or number.endswith(ours)) for number in theirs if ours
    ):
        return 1
    return -1 if ours and theirs[0] else 0


def _only_place(ids: list[str | None], message_id: str) -> int:
    """Where an id stands among a message's; -1 unless it stands there once."""
    found = -1
    for place, known in enumerate(ids):
        if known == message_id:
            if found >= 0:
                return -1
            found = place
    return found


def _may_convert(message_id: str) -> bool:
    for character in message_id:  # noqa: SIM110 (compiled, this is a loop in C)
        if character not in "0123456789abcdefABCDEF ":
            return False
    return True


class Match:
    __slots__ = ("index", "is_sure", "shows", "tracked")

    def __init__(self, tracked: Tracked, index: int, is_sure: bool, shows: str | None = None) -> None:
        self.tracked = tracked
        self.index = index
        # If not, an answer that is still on its way may bring a better match.
        self.is_sure = is_sure
        # The `ids` mode that this match proves, where another was expected.
        self.shows = shows


class ReceiptIndex:
    """The messages of one account that wait for receipts, bounded in number and in time."""

    def __init__(self, settings: Settings, dialect: AccountDialect) -> None:
        self.count = 0
        # Messages whose `outcome` has just been set. The driver wakes whoever waits for them.
        self.decided: list[Tracked] = []
        # How many held receipts wait for each key, and whether one of those keys has now come.
        self.awaited: dict[str, int] = {}
        self.has_news = False
        self._key_of = dialect.key_of
        self._is_stamped = dialect.has_stamped_ids
        self._mode = "same" if self._is_stamped else settings.ids
        # Whether an id that is found as it stands can only mean that message.
        self._is_exact = self._mode in ("auto", "same")
        self._ttl = settings.receipt_ttl
        self._limit = settings.max_tracked
        self._live: Table = {}
        self._settled: Table = {}
        self._settled_before: Table = {}
        self._settled_count = 0
        self._half_settled = MAX_SETTLED // 2
        self._by_age: deque[Tracked] = deque()
        # The conversion that the SMSC has shown, under `ids=auto`.
        self._converts: str | None = None

    def add(self, tracked: Tracked, message_id: str, now: float) -> None:
        """Expect receipts under the id of one of the message's parts."""
        if not message_id:
            self.decide(tracked, "the SMSC gave the message no id")
            return
        if not tracked.is_live:
            if type(tracked.outcome) is str:
                return
            if self.count >= self._limit:
                self._drop_oldest(f"more than {self._limit:,} messages were waiting for one (max_tracked)")
            if isinstance(tracked.held, list) and len(tracked.held) == 1:
                tracked.held = message_id
            tracked.is_live = True
            tracked.since = now
            self.count += 1
            self._by_age.append(tracked)
        key = self._key_of(message_id, tracked.recipient)
        if self._live.setdefault(key, tracked) is not tracked:
            self._share(key, tracked, message_id)
        if self.awaited and key in self.awaited:
            self.has_news = True

    def is_waiting(self, message_id: str) -> bool:
        return self._key_of(message_id, "") in self._live

    def readings(self, report: Report) -> list[tuple[str, str]]:
        """The keys that a receipt's ids may stand for, each with the `ids` mode that gives it."""
        readings = self._readings(report.receipt.message_id, report.id_is_labelled, report)
        other_id = report.other_id
        return readings if other_id is None else readings + self._readings(other_id, False, report)

    def claim(self, receipt: Receipt, phone: str) -> Tracked | None:
        """A short cut to `find` and `confirm`, for a receipt that has its part's id and number exactly."""
        message_id = receipt.message_id
        # Keys are in normal form, so an id that is found as it stands needs no work.
        entry = self._live.get(message_id) or self._live.get(self._key_of(message_id, ""))
        if type(entry) is not Tracked or not self._is_exact:
            return None
        tracked = entry
        if tracked.recipient != phone:
            return None
        held = tracked.held
        if isinstance(held, str):
            if held != message_id:
                return None
            tracked.apply(receipt, 0)
        else:
            place = _only_place(held, message_id)
            if place < 0 or _may_convert(message_id):
                return None
            tracked.apply(receipt, place)
        return tracked

    def find(self, report: Report) -> Match | None:
        message_id = report.receipt.message_id
        if not message_id:
            return None
        stranger = None
        for table in (self._live, self._settled, self._settled_before):
            ranked = self._rank(table, message_id, report.id_is_labelled, report)
            if not ranked and report.other_id:
                ranked = self._rank(table, report.other_id, False, report)
            if not ranked:
                continue
            agreement = ranked[0][0][0]
            if agreement > 0 or (agreement == 0 and stranger is None):
                return self._best(ranked, table is self._live)
            # It names another number. The id may have been used before, for a message to that one.
            stranger = stranger or (ranked, table is self._live)
        return None if stranger is None else self._best(*stranger)

    def confirm(self, match: Match, report: Report) -> None:
        """Take `match` as true, and learn from it."""
        match.tracked.apply(report.receipt, match.index)
        if match.shows is not None and self._mode == "auto":
            self._converts = None if match.shows == "same" else match.shows
            self._is_exact = self._converts is None

    def settle(self, reported: list[Tracked]) -> None:
        """These messages have had all their receipts, and the handlers are done."""
        for tracked in reported:
            if tracked.is_live:
                if self._settled_count == self._half_settled:
                    # Forgetting half at a time costs nothing for each message.
                    self._settled_before, self._settled, self._settled_count = self._settled, {}, 0
                self._settled_count += 1
                self._unlist(tracked, self._settled)
        by_age = self._by_age
        while by_age:
            tracked = by_age[0]
            if tracked.is_live:
                break
            by_age.popleft()
        if len(by_age) > 2 * self.count + 1000:
            self._by_age = deque([one for one in by_age if one.is_live])

    def decide(self, tracked: Tracked, reason: str) -> None:
        """Set what `Result.receipt` gives: the message's verdict if it has one, else `reason`."""
        if tracked.outcome is None:
            tracked.outcome = tracked.verdict or reason
            self.decided.append(tracked)

    def deadline(self) -> float:
        return self._by_age[0].since + self._ttl if self._by_age else inf

    def advance(self, now: float) -> None:
        while self.deadline() <= now:
            self._drop_oldest(f"none came within {self._ttl:g} s (receipt_ttl)")

    def _share(self, key: str, tracked: Tracked, message_id: str) -> None:
        if not _put(self._live, key, tracked):
            self.decide(tracked, f"the SMSC gave the same id to more than {MAX_SHARING_AN_ID} messages")
        entry = self._live[key]
        for other in entry if isinstance(entry, list) else ():
            if other is not tracked and self._is_twin(other, tracked.recipient, key, message_id):
                for twin in (other, tracked):
                    self.decide(twin, f"the SMSC gave two messages to one number the id {message_id!r}")

    def _is_twin(self, other: Tracked, recipient: str, key: str, message_id: str) -> bool:
        if not self._is_stamped:
            return other.recipient == recipient and other.awaits(message_id)
        return _agreement(other.recipient, (recipient, "")) > 0 and any(
            known and self._key_of(known, other.recipient) == key and other.awaits(known)
            for known in other.ids
        )

    def _drop_oldest(self, reason: str) -> None:
        by_age = self._by_age
        oldest = by_age.popleft()
        self._unlist(oldest, None)
        self.decide(oldest, reason)
        while by_age and not by_age[0].is_live:
            by_age.popleft()

    def _unlist(self, tracked: Tracked, into: Table | None) -> None:
        tracked.is_live = False
        self.count -= 1
        live = self._live
        held = tracked.held
        kept = None if into is None else tracked.remnant()
        for message_id in (held,) if isinstance(held, str) else held:
            if not message_id:
                continue
            is_key = message_id is held and live.get(message_id) is tracked
            key = message_id if is_key else self._key_of(message_id, tracked.recipient)
            entry = live.get(key)
            if entry is tracked:
                del live[key]
            elif isinstance(entry, list) and tracked in entry:
                entry.remove(tracked)
                if len(entry) == 1:
                    live[key] = entry[0]
            if into is not None and into.setdefault(key, kept) is not kept:
                _put(into, key, kept)

    def _readings(self, message_id: str, is_labelled: bool, report: Report) -> list[tuple[str, str]]:
        key = self._key_of(message_id, "")
        if not self._is_stamped and (numbered := self._key_of(message_id, report.addresses[0])) != key:
            # Many recipients share the id. The bare key finds what was tracked without a number.
            return [(numbered, "same"), (key, "same")]
        mode = self._mode
        readings = []
        if mode != "same" and _HEX.fullmatch(key):
            if mode != "dec-hex" and key.isdigit():
                readings.append((format(int(key), "x"), "hex-dec"))
            if mode != "hex-dec":
                readings.append((str(int(key, 16)), "dec-hex"))
        if mode == "auto" or is_labelled or not readings or readings[0][0] == key:
            return [(key, "same"), *(reading for reading in readings if reading[0] != key)]
        return readings

    def _rank(
        self, table: Table, message_id: str, is_labelled: bool, report: Report
    ) -> list[tuple[tuple[int, ...], Tracked, int, str]]:
        """Every part that the id may mean, best first."""
        expected = (self._converts or "same") if self._mode == "auto" else self._mode
        if is_labelled and report.other_id is not None:
            # The text has the converted id, so this one is as the response gave it.
            expected = "same"
        readings = self._readings(message_id, is_labelled, report)
        ranked = []
        settled: dict[int, Tracked] = {}
        for key, mode in readings:
            entry = table.get(key, [])
            for one in entry if isinstance(entry, list) else [entry]:
                tracked = one if table is self._live else settled.setdefault(id(one), revived(one))
                agreement = _agreement(tracked.recipient, report.addresses)
                is_expected = mode == expected or len(readings) == 1
                if agreement < 0 and (self._is_stamped or not is_expected):
                    continue
                for index, known in enumerate(tracked.ids):
                    if known and self._key_of(known, tracked.recipient) == key:
                        is_open = tracked.unreported >> index & 1
                        # A gateway may give all parts one id, and number them in its receipts.
                        is_numbered = report.receipt.part == index + 1
                        rank = (agreement, is_expected, known == message_id, is_numbered, is_open)
                        if self._is_stamped and agreement:
                            # The SMSC may rewrite the number, so its form tells no two messages apart.
                            rank = (1, is_expected, False, False, is_open)
                        ranked.append((tuple(map(int, rank)), tracked, index, mode))
        ranked.sort(key=lambda candidate: candidate[0], reverse=True)
        return ranked

    def _best(self, ranked: list[tuple[tuple[int, ...], Tracked, int, str]], is_live: bool) -> Match | None:
        rank, tracked, index, mode = ranked[0]
        if any(other[0] == rank and other[1] is not tracked for other in ranked[1:]):
            return None
        agreement, is_expected = rank[:2]
        is_sure = is_live and agreement >= 0 and bool(is_expected)
        return Match(tracked, index, is_sure, mode if is_live and not is_expected else None)


def _put(table: Table, key: str, message: object) -> bool:
    """Add a message under a key that is taken."""
    entry = table[key]
    sharing = entry if isinstance(entry, list) else [entry]
    if len(sharing) >= MAX_SHARING_AN_ID:
        return False
    if not any(other is message for other in sharing):
        table[key] = [*sharing, message]
    return True
