"""What a rule can be: suitability, a resource with a capacity, or a demand on one block's list."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from typing import ClassVar, NamedTuple

from esp_ops.model.instance import Block, Case, Rules
from esp_ops.rules.words import Words

SLACK = 1e-5
"""A sum of minutes may pass its limit by this much, so that rounding errors refuse nobody."""

TimedList = Sequence[tuple[Case, float]]
"""A block's electives in running order, each with its tentative start."""


class Rule:
    """A hard rule, under one hospital's limits."""

    name: ClassVar[str]
    """The checker gives a breach of the rule the same name."""

    def __init__(self, limits: Rules) -> None:
        self.limits = limits


class Suitability(Rule, ABC):
    """Whether a case may go in a block, whoever else is booked."""

    binds_emergencies: ClassVar[bool] = False

    @abstractmethod
    def reads(self, case: Case) -> Hashable:
        """All that the rule looks at in a case. Cases that are alike in this are judged once."""

    @abstractmethod
    def suits(self, case: Case, block: Block) -> bool: ...

    @abstractmethod
    def sentence(self, case: Case, block: Block, words: Words) -> str:
        """Why a block that doesn't suit the case can't take it."""

    def nowhere(self, case: Case, words: Words) -> str:
        """Why the case can't be booked at all, if this rule bars every block that the others allow."""
        return f"The {self.name} rule leaves it no block"


class Days(NamedTuple):
    """So many whole days, beginning `after` days after the operation's, or before it if that is negative."""

    length: int = 1
    after: int = 0

    def following(self, operation_day: int) -> range:
        return range(operation_day + self.after, operation_day + self.after + self.length)


class Claim(NamedTuple):
    """A booking takes one of `thing`: for some days, or else for as long as its block is open.

    What is taken for a block's hours is what the operation itself needs. So on the day, and for an
    emergency, it is taken only while that operation lasts.
    """

    thing: str
    days: Days | None = None

    def span(self, block: Block) -> tuple[float, float]:
        """From when until when: in day numbers, or else in minutes since the week began."""
        if self.days is None:
            return block.begins, block.ends
        days = self.days.following(block.day)
        return days.start, days.stop


class Resource(Rule, ABC):
    """Things of which there are only so many at a time, and for which different lists compete."""

    serves_whole_list: ClassVar[bool] = False
    """Whether all the cases on a list make do with the same one, as they do with a surgeon."""

    @abstractmethod
    def claims(self, case: Case) -> Iterable[Claim]:
        """What the case takes, wherever it is booked."""

    def block_claims(self, block: Block) -> Iterable[Claim]:
        """What any elective takes by being on this block's list."""
        return ()

    def capacity(self, thing: str) -> int | Sequence[int]:
        """How many there are: always, or on each day from `first_day`, with no limit on other days."""
        return 1

    @property
    def first_day(self) -> int:
        return 0

    def supplies(self) -> Iterable[str]:
        """The needs that this resource meets in any room, so that the room needn't have them."""
        return ()

    def label(self, thing: str, words: Words) -> str:
        """The thing's name within a sentence."""
        return words.name(thing)

    @abstractmethod
    def sentence(self, claim: Claim, blocks: Sequence[Block], day: int, words: Words) -> str:
        """Why there isn't enough for the lists of these blocks, on this day."""


class ListRule(Rule, ABC):
    """A demand on one block's list as a whole."""

    @abstractmethod
    def fault(self, block: Block, listed: TimedList, words: Words) -> str:
        """What is wrong with the list, or nothing."""

    def culprits(self, listed: TimedList) -> TimedList:
        """The cases whose going could help a list that is at fault."""
        return listed


class Allowance(ListRule):
    """A resource that each block has to itself, such as its places or its minutes."""

    @abstractmethod
    def capacity(self, block: Block) -> float:
        """How much the block has; inf for no limit."""

    @abstractmethod
    def amount(self, case: Case) -> float:
        """How much an elective takes."""

    def used(self, listed: TimedList) -> float:
        return sum(self.amount(case) for case, _ in listed)

    @abstractmethod
    def sentence(self, block: Block, used: float, words: Words) -> str:
        """Why a list that would use this much can't be had."""

    def fault(self, block: Block, listed: TimedList, words: Words) -> str:
        used = self.used(listed)
        return self.sentence(block, used, words) if used > self.capacity(block) + SLACK else ""
