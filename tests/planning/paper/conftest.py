import pytest

from esp_ops.planning.paper.parts import Solved


@pytest.fixture(autouse=True)
def parts(monkeypatch):
    """Each part of a week that the test has solved, with the bound that its method claimed.

    A `Result` caps its bound at its objective, so only here can a bound be seen to be too high.
    """
    solved, construct = [], Solved.__init__

    def construct_and_check(part, *arguments, **options):
        construct(part, *arguments, **options)
        assert part.bound <= part.objective + 0.02, "the bound is above the cost of a feasible plan"
        solved.append(part)

    monkeypatch.setattr(Solved, "__init__", construct_and_check)
    return solved
