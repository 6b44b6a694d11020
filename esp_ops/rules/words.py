"""What the rules' sentences call things."""

from esp_ops.model.instance import Block, Case


class Words:
    """The names in an instance. A hospital's calendar has better ones: see `schedule.terms`."""

    def block(self, block: Block) -> str:
        return f"block {block.id}"

    def day(self, day: int) -> str:
        return f"day {day + 1} of the week" if day >= 0 else f"day {-day} before the week"

    def name(self, name: str) -> str:
        """A ward, a capability or the like, as the hospital spells it."""
        return name

    def absence(self, case: Case, block: Block) -> str:
        """Why the block is among the case's barred ones."""
        return f"the patient or the surgeon isn't available for {self.block(block)}"

    def stop(self, block: Block) -> str:
        """Why the block has only so much leeway."""
        return f"it must be over {block.leeway:g} min after its end"


def as_sentence(cause: str) -> str:
    """With a capital, unless it begins with a name, which stays as the hospital typed it."""
    is_plain = cause.partition(" ")[0] in ("the", "it", "its", "no", "one", "each", "every", "surgeon")
    return cause[0].upper() + cause[1:] if is_plain else cause


def listing(names: list[str]) -> str:
    """Such as "A, B and C"."""
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
